/** Types whose values fit in one parameter. */
export const SCALAR_TYPES = [
  "boolean",
  "int",
  "float",
  "decimal",
  "string",
  "binary",
  "date",
  "time",
  "timestamp",
  "timestamptz",
  "interval",
  "json",
] as const;

export const COLUMN_TYPES = [...SCALAR_TYPES, "array", "map", "struct", "other"] as const;

export type ScalarType = (typeof SCALAR_TYPES)[number];
export type ColumnType = (typeof COLUMN_TYPES)[number];

export interface Column {
  name: string;
  type: ColumnType;
  nativeType: string;
  /** An integer of 64 bits or more, which `bigint=string` quotes. Callers never see this field. */
  wide?: boolean;
}

/** Rows in their final spelling: UTF-8, one compact JSON array a line, each line ended. */
export interface Batch {
  bytes: Uint8Array;
  count: number;
}

export function publicColumns(columns: readonly Column[]): Column[] {
  return columns.map(({ name, type, nativeType }) => ({ name, type, nativeType }));
}

/** Object keys for names that may repeat: `a`, `a_2`. A made-up key never takes another column's own name. */
export function uniqueNames(names: readonly string[]): string[] {
  const taken = new Set(names);
  const lastSuffix = new Map<string, number>();
  return names.map((name) => {
    let suffix = lastSuffix.get(name);
    if (suffix === undefined) {
      lastSuffix.set(name, 1);
      return name;
    }
    do suffix++;
    while (taken.has(`${name}_${suffix}`));
    lastSuffix.set(name, suffix);
    taken.add(`${name}_${suffix}`);
    return `${name}_${suffix}`;
  });
}
