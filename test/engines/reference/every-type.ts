interface Sample {
  type: string;
  /** SQL expressions, all different from each other. */
  values: string[];
  /** False where Trino refuses the type as a map key, or its official client cannot read such a key. */
  key?: false;
}

const literals = (type: string, texts: string[]): string[] => texts.map((text) => `${type} '${text}'`);
const sample = (type: string, keyword: string, ...texts: string[]): Sample => ({
  type,
  values: literals(keyword, texts),
});

const NINES = "9".repeat(38);
const NON_FINITE = ["NaN", "Infinity", "-Infinity"];
const PRECISIONS = Array.from({ length: 13 }, (_, digits) => digits);
const fraction = (digits: number, from = "123456789012"): string => (digits ? `.${from.slice(0, digits)}` : "");

const TEXTS = [
  "''",
  "' '",
  "'null'",
  "'__proto__'",
  "'=1+1'",
  String.raw`'it''s "quoted", \ \\ \" \u0041 / ],[ }'`,
  String.raw`U&'\0000\0001\0008\0009\000A\000D\001F\007F'`,
  String.raw`U&'\0080\07FF\0800\2028\2029\FEFF\FFFD\FFFF\+010000\+10FFFF'`,
  "'héllo 世界 😀 é'",
];

const JSON_TEXTS = [
  "null",
  "true",
  '"null"',
  "12345678901234567890123",
  "[]",
  String.raw`{"a":[1.50,1e-7,9007199254740993,null],"b":{"__proto__":"q\"\\\n😀"}}`,
];

const SAMPLES: Sample[] = [
  { type: "boolean", values: ["true", "false"] },
  sample("tinyint", "TINYINT", "-128", "0", "127"),
  sample("smallint", "SMALLINT", "-32768", "0", "32767"),
  sample("integer", "INTEGER", "-2147483648", "0", "2147483647"),
  {
    type: "bigint",
    values: literals(
      "BIGINT",
      [0n, 2n ** 53n - 1n, 1n - 2n ** 53n, 2n ** 53n, -(2n ** 53n), 2n ** 53n + 1n, 2n ** 63n - 1n, -(2n ** 63n)].map(
        String,
      ),
    ),
  },
  sample("real", "REAL", "-0.0", "0.1", "1.4E-45", "3.4028235E38", "-3.4028235E38", "16777216", ...NON_FINITE),
  sample(
    "double",
    "DOUBLE",
    "-0.0",
    "0.1",
    "4.9E-324",
    "1.7976931348623157E308",
    "-1.7976931348623157E308",
    "1E10",
    "0.30000000000000004",
    ...NON_FINITE,
  ),
  sample("decimal(38, 0)", "DECIMAL", "0", NINES, `-${NINES}`),
  sample("decimal(38, 38)", "DECIMAL", "0", `0.${NINES}`, `-0.${"0".repeat(37)}1`),
  sample("decimal(18, 2)", "DECIMAL", "0", "1.50", "-0.01", "9999999999999999.99"),
  { ...sample("number", "NUMBER", "0", "1.5", "1E+100", "-1E-100", `${NINES}.${NINES}`, ...NON_FINITE), key: false },
  { type: "varchar", values: TEXTS },
  { type: "varchar(3)", values: ["''", "'a '", "'😀😀😀'"] },
  { type: "char(5)", values: ["''", "'ab'", "'😀'", "'abcde'"] },
  { type: "varbinary", values: ["X''", "X'00'", "X'00ff'", "X'fbffbf'", "to_utf8('null')"] },
  sample("json", "JSON", ...JSON_TEXTS),
  {
    type: "variant",
    values: [`JSON '{"a":[1.5,9007199254740993,null]}'`, "'text'", "true", "DATE '2024-01-31'"],
    key: false,
  },
  sample(
    "date",
    "DATE",
    "1970-01-01",
    "2024-02-29",
    "1582-10-10",
    "0001-01-01",
    "0000-01-01",
    "-0001-12-31",
    "9999-12-31",
    "10000-01-01",
    "5881580-07-11",
    "-5877641-06-23",
  ),
  sample("time(0)", "TIME", "00:00:00", "23:59:59"),
  sample("time(12)", "TIME", "00:00:00", "00:00:00.000000000001", "23:59:59.999999999999"),
  sample("time(0) with time zone", "TIME", "00:00:00+14:00", "23:59:59-14:00", "12:00:00+00:00"),
  sample("time(12) with time zone", "TIME", "23:59:59.999999999999+05:45", "00:00:00.000000000001-00:30"),
  sample(
    "timestamp(0)",
    "TIMESTAMP",
    "1970-01-01 00:00:00",
    "-0001-01-01 00:00:00",
    "294246-12-31 23:59:59",
    "-290307-01-01 00:00:00",
  ),
  sample(
    "timestamp(12)",
    "TIMESTAMP",
    "0001-01-01 00:00:00",
    "1969-12-31 23:59:59.999999999999",
    "9999-12-31 23:59:59.999999999999",
  ),
  sample(
    "timestamp(3) with time zone",
    "TIMESTAMP",
    "1970-01-01 00:00:00 UTC",
    "2024-01-31 10:00:00.120 +14:00",
    "2024-01-31 10:00:00.120 -00:30",
    "2024-01-31 10:00:00.123 Europe/Berlin",
    "2024-07-31 10:00:00.123 Europe/Berlin",
    "2024-01-31 10:00:00 Europe/London",
    "2024-01-31 10:00:00 Asia/Kathmandu",
    // Either side of a skipped hour, a repeated hour, and local mean time, whose offset has seconds.
    "2024-03-10 01:59:59.999 America/New_York",
    "2024-03-10 03:00:00 America/New_York",
    "2024-11-03 01:30:00 America/New_York",
    "1800-01-01 00:00:00 America/New_York",
    "-0001-01-01 00:00:00 UTC",
    "12345-01-01 00:00:00 -14:00",
  ),
  sample(
    "timestamp(12) with time zone",
    "TIMESTAMP",
    "0001-01-01 00:00:00.000000000001 UTC",
    "9999-12-31 23:59:59.999999999999 Australia/Lord_Howe",
  ),
  {
    type: "interval year to month",
    values: ["'0-0'", "'1-6'", "'-1-6'", "'178956970-7'", "'-178956970-7'"].map(
      (text) => `INTERVAL ${text} YEAR TO MONTH`,
    ),
  },
  {
    type: "interval day to second",
    values: [
      ...["'0 00:00:00'", "'0 00:00:00.001'", "'-2 03:04:05.678'"].map((text) => `INTERVAL ${text} DAY TO SECOND`),
      // Literals cannot reach the ends of the range.
      "INTERVAL '0.001' SECOND * 9223372036854775807",
      "INTERVAL '-0.001' SECOND * 9223372036854775807",
    ],
  },
  sample("uuid", "UUID", "00000000-0000-0000-0000-000000000000", "ffffffff-ffff-ffff-ffff-ffffffffffff"),
  sample("ipaddress", "IPADDRESS", "0.0.0.0", "255.255.255.255", "2001:db8::1"),
];

/** Each value and a NULL: bare, in an array, in a named and an anonymous row, as a map value, and as a map key. */
function selectSample({ type, values, key }: Sample): string {
  const rows = [...values, "NULL"].map((value, index) => `(${index}, CAST(${value} AS ${type}))`);
  const columns = [
    "v AS bare",
    "ARRAY[v, NULL] AS in_array",
    `CAST(ROW(v, NULL) AS row(x ${type}, y ${type})) AS in_row`,
    "ROW(i, v) AS in_anonymous_row",
    "MAP(ARRAY['k'], ARRAY[v]) AS map_value",
    "ARRAY[MAP(ARRAY[i], ARRAY[ROW(ARRAY[v])])] AS deep",
    ...(key === false ? [] : ["IF(v IS NOT NULL, MAP(ARRAY[v], ARRAY[i])) AS map_key"]),
  ];
  return `SELECT ${columns.join(", ")} FROM (VALUES ${rows.join(", ")}) AS t (i, v) ORDER BY i`;
}

function selectPrecisions(literal: (fraction: string) => string): string {
  const columns = PRECISIONS.flatMap((digits) => [
    `${literal(fraction(digits))} AS p${digits}`,
    `${literal(fraction(digits, "0".repeat(12)))} AS zeros${digits}`,
  ]);
  return `SELECT ${columns.join(", ")}`;
}

/** Every type of a Trino without the geospatial plugin, at its extremes, as NULL, and nested. */
export const EVERY_TYPE: { name: string; sql: string }[] = [
  ...SAMPLES.map((each) => ({ name: each.type, sql: selectSample(each) })),
  { name: "time precisions", sql: selectPrecisions((digits) => `TIME '01:02:03${digits}'`) },
  { name: "zoned time precisions", sql: selectPrecisions((digits) => `TIME '01:02:03${digits}+05:30'`) },
  { name: "timestamp precisions", sql: selectPrecisions((digits) => `TIMESTAMP '2024-01-31 01:02:03${digits}'`) },
  {
    name: "zoned timestamp precisions",
    sql: selectPrecisions((digits) => `TIMESTAMP '2024-01-31 01:02:03${digits} Asia/Kolkata'`),
  },
  {
    name: "unknown",
    sql: "SELECT NULL AS bare, ARRAY[NULL] AS in_array, ROW(NULL) AS in_row, MAP(ARRAY[1], ARRAY[NULL]) AS map_value",
  },
  {
    name: "empty and null containers",
    sql: `SELECT ARRAY[] AS a, MAP() AS m, ARRAY[ARRAY[], NULL, ARRAY[ARRAY[1]]] AS nested, CAST(NULL AS array(bigint)) AS null_array,
      CAST(NULL AS map(varchar, bigint)) AS null_map, CAST(NULL AS row(x bigint)) AS null_row, ARRAY[ROW(1), NULL] AS null_row_inside`,
  },
  {
    name: "awkward names",
    sql: String.raw`SELECT CAST(ROW(1, 2, 3, 4) AS row("a ""b"", c)" integer, "__proto__" integer, "é\😀" integer, "Mixed" integer)) AS "x ""y""",
      MAP(ARRAY[10, 2, -1], ARRAY['a', 'b', NULL]) AS integer_keys`,
  },
  {
    name: "sketches and colours",
    sql: `SELECT approx_set(x) AS hll, CAST(approx_set(x) AS P4HyperLogLog) AS p4, qdigest_agg(x) AS q, tdigest_agg(x) AS t,
      make_set_digest(x) AS digest, ARRAY[approx_set(x), NULL] AS in_array, color('red') AS colour FROM (VALUES BIGINT '1') AS t (x)`,
  },
];
