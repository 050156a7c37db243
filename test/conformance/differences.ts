/** Every way in which the engines differ. Whatever is not in this table is the same on all of them. */
import type { SampleName } from "./values.ts";

export const UNSUPPORTED = { status: 400, code: "unsupported" };
export const SQL_ERROR = { status: 422, code: "sql_error" };

type Refused = typeof UNSUPPORTED;
export type Feature = "sessions" | "settings" | "schemas";

export interface Profile {
  /** A table of one column, n, with 0 to count - 1. */
  numbers(count: number): string;
  /** A table of one column, n, too long to read to its end, unless the engine is `unstoppable`. */
  endless: string;
  /** The expressions for the samples that cannot be bound. */
  expressions: Partial<Record<SampleName, string>>;
  /** What comes back in place of a sample. */
  values: Partial<Record<SampleName, { type: string; value: unknown; warning?: RegExp } | Refused>>;
  /** Exact numbers have this many digits. Without it they are 64-bit integers, or doubles. */
  digits?: number;
  /** The text NULL reads as NULL, with a warning. */
  losesNullText?: true;
  /** A negative zero comes back as zero. */
  losesSignOfZero?: true;
  /** A setting that callers may make. */
  setting: Record<string, string>;
  /** The source's settings, so that the server's own time zone does not matter. */
  utc?: Record<string, string>;
  /** A catalog that always exists, where a schema needs one. */
  catalog?: string;
  /** What is a 400 `unsupported`. */
  lacks: Feature[];
  /** The answer to a write to a table that does not exist. */
  write: Refused;
  /** Gives a row for each running statement, with its text in some cell. */
  running?: string;
  /** A statement is answered whole, and cannot be stopped. */
  unstoppable?: true;
  /** Whether the engine turns an unknown user away. */
  authenticates: "always" | "if the source has credentials" | "never";
}

const as = (type: string, value: unknown, warning?: RegExp) => ({ type, value, warning });

/** Counts by joining short ranges, where one range cannot be long. Druid sorts only what is grouped. */
function joined(range: (size: number) => string, count: number): string {
  const side = Math.ceil(Math.sqrt(count));
  const [from, n] = [`${range(side)} AS a (d) CROSS JOIN ${range(side)} AS b (d)`, `a.d * ${side} + b.d`];
  return `(SELECT ${n} AS n FROM ${from} WHERE ${n} < ${count} GROUP BY 1) AS t`;
}
const cubed = (range: string) =>
  `(SELECT a.d + b.d + c.d AS n FROM ${range} AS a (d) CROSS JOIN ${range} AS b (d) CROSS JOIN ${range} AS c (d)) AS t`;
const sequence = (size: number) => `UNNEST(sequence(0, ${size - 1}))`;
const listed = (size: number) => `(VALUES ${Array.from({ length: size }, (_, n) => `(${n})`).join(", ")})`;
const numbers = (count: number) => `(SELECT number AS n FROM numbers(${count})) AS t`;
const series = (count: number) => `(SELECT generate_series AS n FROM TABLE(generate_series(0, ${count - 1}))) AS t`;
const recursion = (count: number) =>
  `(WITH RECURSIVE r (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM r WHERE n < ${count - 1}) SELECT n FROM r) AS t`;

const STANDARD = {
  real: "CAST(1.5 AS REAL)",
  interval: "INTERVAL '1-6' YEAR TO MONTH",
  array: "ARRAY['a,]', NULL, 'NULL']",
  map: "MAP(ARRAY['k'], ARRAY[1])",
  struct: "CAST(ROW(1, 'x') AS ROW(a INTEGER, b VARCHAR))",
};

const databend: Profile = {
  numbers,
  endless: numbers(1e13),
  expressions: {
    real: "CAST(1.5 AS FLOAT)",
    interval: "to_interval('18 months')",
    array: "['a,]', NULL, 'NULL']",
    map: "{'k': 1}",
    struct: "(1, 'x')",
  },
  values: {
    time: as("string", "23:59:58"),
    timestamptz: as("timestamp", "2024-01-31T04:30:00.123000"),
    interval: as("interval", "1 year 6 months"),
    struct: as("struct", { 1: 1, 2: "x" }),
  },
  digits: 76,
  setting: { timezone: "UTC" },
  utc: { timezone: "UTC" },
  lacks: [],
  write: SQL_ERROR,
  running: "SELECT extra_info FROM system.processes WHERE command = 'Query'",
  authenticates: "always",
};

export const PROFILES = {
  trino: {
    numbers: (count) => joined(sequence, count),
    endless: cubed(sequence(10_000)),
    expressions: STANDARD,
    values: {},
    digits: 38,
    setting: { join_distribution_type: "BROADCAST" },
    catalog: "system",
    lacks: [],
    write: SQL_ERROR,
    running: "SELECT query FROM system.runtime.queries WHERE state NOT IN ('FINISHED', 'FAILED')",
    authenticates: "always",
  },

  databend,

  "databend-2023": {
    ...databend,
    values: { ...databend.values, binary: SQL_ERROR, interval: SQL_ERROR },
    losesNullText: true,
  },

  "databend-2022": {
    ...databend,
    values: {
      ...{ decimal: SQL_ERROR, binary: SQL_ERROR, interval: SQL_ERROR },
      ...{ array: SQL_ERROR, map: SQL_ERROR, struct: SQL_ERROR },
      nan: as("float", null),
      infinity: as("float", null),
      time: as("string", "23:59:58"),
      timestamp: as("timestamp", "2024-01-31T10:00:00"),
      timestamptz: as("timestamp", "2024-01-31T04:30:00"),
    },
    digits: undefined,
    utc: undefined,
    lacks: ["settings"],
  },

  starrocks: {
    numbers: series,
    endless: series(1e13),
    expressions: {
      real: "CAST(1.5 AS FLOAT)",
      interval: "INTERVAL 18 MONTH",
      array: "['a,]', NULL, 'NULL']",
      map: "map{'k': 1}",
      struct: "named_struct('a', 1, 'b', 'x')",
    },
    values: {
      nan: UNSUPPORTED,
      infinity: UNSUPPORTED,
      binary: as("binary", "AAFhfw==", /hex\(/),
      timestamptz: as("timestamp", "2024-01-31T04:30:00.123000"),
      interval: SQL_ERROR,
    },
    digits: 38,
    setting: { time_zone: "UTC" },
    utc: { time_zone: "UTC" },
    lacks: [],
    write: UNSUPPORTED,
    running: "SHOW FULL PROCESSLIST",
    authenticates: "always",
  },

  druid: {
    numbers: (count) => joined(listed, count),
    endless: cubed(listed(400)),
    expressions: { ...STANDARD, real: "CAST(1.5 AS FLOAT)" },
    values: {
      ...{ nan: UNSUPPORTED, infinity: UNSUPPORTED, decimal: UNSUPPORTED, timestamp: UNSUPPORTED },
      ...{ interval: SQL_ERROR, map: SQL_ERROR, struct: SQL_ERROR },
      binary: as("string", "AAFhfw=="),
      time: as("string", "23:59:58"),
      timestamptz: as("timestamptz", "2024-01-31T04:30:00.123Z"),
    },
    losesSignOfZero: true,
    setting: { sqlTimeZone: "UTC" },
    utc: { sqlTimeZone: "UTC" },
    lacks: ["schemas"],
    write: SQL_ERROR,
    authenticates: "if the source has credentials",
  },

  d1: {
    numbers: recursion,
    endless: recursion(100_000),
    expressions: { ...STANDARD, array: "ARRAY['a']" },
    values: {
      ...{ nan: UNSUPPORTED, decimal: UNSUPPORTED },
      ...{ interval: SQL_ERROR, array: SQL_ERROR, map: SQL_ERROR, struct: SQL_ERROR },
      boolean: as("int", 1),
      infinity: as("other", null),
      bigint: as("int", "9223372036854775808", /rounded/),
      date: as("string", "2024-02-29"),
      time: as("string", "23:59:58"),
      timestamp: as("string", "2024-01-31T10:00:00.123456"),
      timestamptz: as("string", "2024-01-31T10:00:00.123+05:30"),
      json: as("string", '{"a":[1,null,"é"]}'),
    },
    losesSignOfZero: true,
    setting: { any: "1" },
    lacks: ["sessions", "settings", "schemas"],
    write: SQL_ERROR,
    unstoppable: true,
    authenticates: "never",
  },
} satisfies Record<string, Profile>;

export type ProfileName = keyof typeof PROFILES;
