/** One value of each column type, spelled as every engine must give it. differences.ts has the exceptions. */

export interface Sample {
  type: string;
  value: unknown;
  /** No parameter can hold it, so each engine has an expression for it. The others are bound as `{type, value}`. */
  written?: true;
}

export const SAMPLES = {
  boolean: { type: "boolean", value: true },
  int: { type: "int", value: -42 },
  bigint: { type: "int", value: "9223372036854775807" },
  float: { type: "float", value: 0.30000000000000004 },
  real: { type: "float", value: 1.5, written: true },
  nan: { type: "float", value: "NaN" },
  infinity: { type: "float", value: "-Infinity" },
  decimal: { type: "decimal", value: "-12345678901234567890.1230" },
  string: { type: "string", value: 'it\'s "é" \\ 😀\n' },
  binary: { type: "binary", value: "AAFhfw==" },
  date: { type: "date", value: "2024-02-29" },
  time: { type: "time", value: "23:59:58" },
  timestamp: { type: "timestamp", value: "2024-01-31T10:00:00.123456" },
  timestamptz: { type: "timestamptz", value: "2024-01-31T10:00:00.123+05:30" },
  interval: { type: "interval", value: "1-6", written: true },
  json: { type: "json", value: { a: [1, null, "é"] } },
  array: { type: "array", value: ["a,]", null, "NULL"], written: true },
  map: { type: "map", value: { k: 1 }, written: true },
  struct: { type: "struct", value: { a: 1, b: "x" }, written: true },
} satisfies Record<string, Sample>;

export type SampleName = keyof typeof SAMPLES;
