/** Has the host respell the JSON value from `start` to `end`. It appends the result through `claim`. */
export declare function convertCell(node: usize, start: usize, end: usize): void;

/** Has the host throw, for a row past the limit. */
export declare function refuseRow(): void;
