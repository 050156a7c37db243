/** Reads the expressions that the gateway binds, as each engine would, so that a stand-in can give their values. */
import type { Engine } from "../standins/core/sql.ts";

export interface Evaluated {
  /** In the stand-ins' terms. */
  type: string;
  cell: unknown;
}

const ESCAPES = { 0: "\0", b: "\b", n: "\n", r: "\r", t: "\t" };

export function evaluate(expression: string, engine: Engine): Evaluated | undefined {
  const backslashes = engine === "databend" || engine === "starrocks";
  const string = backslashes ? String.raw`'((?:[^'\\]|\\.|'')*)'` : "'((?:[^']|'')*)'";
  const unescaped = (text: string) =>
    text.replace(backslashes ? /''|\\(.)/gs : /''/g, (found, next) => (found === "''" ? "'" : (ESCAPES[next] ?? next)));
  const utc = (text: string) => new Date(text.replace(" ", "T")).toISOString();

  const forms: [pattern: string, read: (...parts: string[]) => [type: string, cell: unknown]][] = [
    ["NULL", () => ["string", null]],
    ["(true|false)", (word) => ["boolean", word === "true"]],
    [String.raw`\(?(-?\d+)\)?`, (digits) => [integerType(BigInt(digits), engine), BigInt(digits)]],
    [string, (text) => ["string", unescaped(text)]],
    [`(?:JSON |parse_json\\()${string}\\)?`, (text) => ["json", unescaped(text)]],
    ["DOUBLE '(.*)'|CAST\\('(.*)' AS DOUBLE\\)", (text) => ["float64", Number(text)]],
    [String.raw`CAST\('(.*)' AS DECIMAL(\(.*\))\)`, (text, size) => [`decimal${size}`, text]],
    [String.raw`(?:X|from_hex\()'(\w*)'\)?`, (hex) => ["binary", Buffer.from(hex, "hex")]],
    [String.raw`DATE '(.*)'|CAST\('(.*)' AS DATE\)`, (text) => ["date", text]],
    [String.raw`TIME '(.*)'|CAST\('(.*)' AS TIME\)`, (text) => ["time(0)", text]],
    [String.raw`TIMESTAMP '(.* [+-]\d\d:\d\d)'`, (text) => ["timestamptz", text]],
    [String.raw`CAST\('(.*[+-]\d\d:\d\d)' AS TIMESTAMP\)`, (text) => ["timestamp", utc(text)]],
    [String.raw`convert_tz\(DATETIME '(.*)', '(.*)', @@time_zone\)`, (at, zone) => ["timestamp", utc(at + zone)]],
    [String.raw`MILLIS_TO_TIMESTAMP\((\d+)\)`, (millis) => ["timestamptz", new Date(Number(millis)).toISOString()]],
    [String.raw`(?:TIMESTAMP|DATETIME) '(.*)'|CAST\('(.*)' AS TIMESTAMP\)`, (text) => ["timestamp(6)", text]],
  ];
  for (const [pattern, read] of forms) {
    const match = new RegExp(`^(?:${pattern})$`, "is").exec(expression);
    if (!match) continue;
    const [type, cell] = read(...match.slice(1).filter((part) => part !== undefined));
    return { type, cell };
  }
  return undefined;
}

/** Beyond 64 bits, a bare integer is StarRocks' LARGEINT or Databend's UInt64. */
function integerType(integer: bigint, engine: Engine): string {
  return engine === "starrocks" && BigInt.asIntN(64, integer) !== integer ? "int128" : "int64";
}

/** One of Druid's parameters, as a literal that `evaluate` reads. */
export function asLiteral({ type, value }): string {
  if (value === null) return "NULL";
  if (type === "DOUBLE") return `DOUBLE '${value}'`;
  return type === "VARCHAR" ? `'${value.replaceAll("'", "''")}'` : String(value);
}
