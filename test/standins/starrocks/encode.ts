/** StarRocks' spelling of types, cells and response lines. */
import {
  type Cell,
  type Column,
  entriesOf,
  fieldsOf,
  nullable,
  padDecimal,
  parseType,
  positional,
  quote,
  type Row,
  rowEncoder,
  type Spell,
  shortestDigits,
  splitMoment,
  type Type,
} from "../core/types.ts";

/** A value that the backend cannot turn into JSON, which cuts the stream. */
export class Unencodable extends Error {}

const NAMES: Record<string, string> = {
  boolean: "boolean",
  int32: "int(11)",
  int64: "bigint(20)",
  int128: "largeint(40)",
  float32: "float",
  float64: "double",
  string: "varchar(65533)",
  binary: "varbinary",
  date: "date",
  time: "TIME",
  timestamp: "datetime",
  json: "json",
};

function typeName({ kind, sizes, children }: Type, parent?: string): string {
  const inner = children.map((child) => typeName(child, kind));
  if (kind === "array" || kind === "map") return `${kind}<${inner}>`;
  if (kind === "struct") return `struct<${children.map(({ field }, index) => `${field} ${inner[index]}`).join(", ")}>`;
  if (kind === "decimal" && parent !== "array") return `decimal(${sizes.join(", ")})`;
  if (kind === "decimal") return `DECIMAL${sizes[0] <= 9 ? 32 : sizes[0] <= 18 ? 64 : 128}(${sizes})`;
  if (!NAMES[kind]) throw new Error(`StarRocks has no ${kind} type`);
  return NAMES[kind];
}

function double(value: number): string {
  if (!Number.isFinite(value)) throw new Unencodable(`${value} has no JSON form`);
  const { sign, digits, exponent } = shortestDigits(value, "float64");
  const lastPlace = exponent - digits.length + 1;
  const plain = lastPlace >= 0 ? exponent < digits.length + 7 : lastPlace > -7 || Math.abs(exponent) < 4;
  return sign + (plain ? positional(digits, exponent).replace(/\.0$/, "") : Math.abs(value).toExponential());
}

function moment(text: string): string {
  const { date, clock, fraction } = splitMoment(text);
  return `"${date && `${date} `}${clock}${Number(fraction) ? `.${fraction.padEnd(6, "0")}` : ""}"`;
}

const spaced = (json: string) =>
  json.replace(/("(?:[^"\\]|\\.)*")|([,:])|\s+/g, (_text, string, mark) => string ?? (mark ? `${mark} ` : ""));

function sortedObject(members: [key: string, text: string][]): string {
  members.sort(([a], [b]) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
  return `{${members.map(([key, text]) => `${quote(key)}: ${text}`).join(", ")}}`;
}

function speller(type: Type): Spell {
  const inner = type.children.map((child) => nullable(speller(child)));
  switch (type.kind) {
    case "boolean":
      return (cell) => (cell ? "1" : "0");
    case "int32":
    case "int64":
      return String;
    case "float32":
      return (cell) => double(Math.fround(cell));
    case "float64":
      return double;
    case "int128":
    case "decimal":
      return (cell) => `"${padDecimal(cell, type.sizes[1] ?? 0)}"`;
    case "binary":
      return (cell) => quote(Buffer.from(cell).toString().replaceAll("\uFFFD", ""));
    case "time":
    case "timestamp":
      return moment;
    case "json":
      return spaced;
    case "array":
      return (cell) => `[${cell.map(inner[0]).join(", ")}]`;
    case "struct":
      return (cell) =>
        sortedObject(fieldsOf(cell, type).map((field, i) => [`${type.children[i].field}`, inner[i](field)]));
    case "map": {
      const keyOf = (key: Cell) => {
        if (key === null) throw new Unencodable("key of Map should not be null");
        if (type.children[0].kind.startsWith("float")) return key.toFixed(6);
        return inner[0](key).startsWith('"') ? JSON.parse(inner[0](key)) : inner[0](key);
      };
      const kept = (cell: Cell) => entriesOf(cell).filter(([key]) => key !== "");
      return (cell) => sortedObject(kept(cell).map(([key, value]) => [keyOf(key), inner[1](value)]));
    }
    default:
      return quote;
  }
}

const metaOf = (columns: Column[]) =>
  columns.map(({ name, type = "", nativeType = typeName(parseType(type)) }) => ({ name, type: nativeType }));

const statisticsOf = (returnRows: number) => ({ scanRows: returnRows, scanBytes: returnRows * 16, returnRows });

/** The lines before a SELECT's rows. */
export const starRocksHead = (columns: Column[], connectionId = 1): string[] => [
  `{"connectionId":${connectionId}}\n`,
  `${JSON.stringify({ meta: metaOf(columns) })}\n`,
];

/** Encodes a row as a whole line. */
export function starRocksLineEncoder(columns: Column[]): (row: Row) => string {
  const encode = rowEncoder(columns, (type) => nullable(speller(type)));
  return (row) => `{"data":${encode(row)}}\n`;
}

export const starRocksTail = (rowCount: number): string =>
  `${JSON.stringify({ statistics: statisticsOf(rowCount) })}\n`;

/** A SHOW or DESC result: one object, with rows keyed by column name and every value as text. */
export function starRocksShow(columns: Column[], rows: Row[]): string {
  const data = rows.map((row) => Object.fromEntries(columns.map(({ name }, i) => [name, row[i]?.toString() ?? null])));
  const statistics = { scanRows: 0, scanBytes: 0, returnRows: rows.length };
  return JSON.stringify({ meta: metaOf(columns), data, statistics });
}

/** Gson escapes the characters that matter to HTML. */
export const starRocksError = (message: string): string =>
  JSON.stringify({ status: "FAILED", code: "1", msg: message, message }).replace(
    /['<>&=]/g,
    (character) => `\\u00${character.charCodeAt(0).toString(16)}`,
  );
