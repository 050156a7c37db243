/** Druid's spelling of types, cells, header rows and errors, for the `arrayLines` format. */
import type { SqlError } from "../core/script.ts";
import {
  type Column,
  entriesOf,
  epochMicros,
  fieldsOf,
  inZone,
  javaFloat,
  nullable,
  offsetSeconds,
  parseType,
  quote,
  type Row,
  rowEncoder,
  type Spell,
  type Type,
} from "../core/types.ts";

export interface DruidStyle {
  /** The sqlStringifyArrays context key. Default true, as on the server. */
  stringifyArrays?: boolean;
  timeZone?: string;
  /** Releases through 27, where a null string reads as "" and a null number as 0. */
  defaultValueForNull?: boolean;
}

const NESTED = ["OTHER", "COMPLEX<json>"];
const NAMES: Record<string, string[]> = {
  boolean: ["BOOLEAN", "LONG"],
  int32: ["INTEGER", "LONG"],
  int64: ["BIGINT", "LONG"],
  float32: ["FLOAT", "FLOAT"],
  float64: ["DOUBLE", "DOUBLE"],
  decimal: ["DECIMAL", "DOUBLE"],
  string: ["VARCHAR", "STRING"],
  binary: ["OTHER", "COMPLEX<hyperUnique>"],
  date: ["DATE", "LONG"],
  timestamp: ["TIMESTAMP", "LONG"],
  timestamptz: ["TIMESTAMP", "LONG"],
  json: NESTED,
  map: NESTED,
  struct: NESTED,
};

/** The SQL type and the runtime type. */
function typeNames({ kind, children }: Type): string[] {
  if (kind === "array") return ["ARRAY", `ARRAY<${typeNames(children[0])[1]}>`];
  if (!NAMES[kind]) throw new Error(`Druid has no ${kind} type`);
  return NAMES[kind];
}

const millisOf = (text: string) => Number(epochMicros(text.includes(":") ? text : `${text}T00:00:00`) / 1000n);

/** A value as the native engine holds it. Elements of arrays reach the wire in this form, unconverted. */
function runtime(type: Type): Spell {
  const inner = type.children.map((child) => nullable(runtime(child)));
  switch (type.kind) {
    case "boolean":
      return (cell) => (cell ? "1" : "0");
    case "float32":
    case "float64":
    case "decimal":
      return (cell) => javaFloat(Number(cell), type.kind);
    case "string":
      return quote;
    case "binary":
      return (cell) => `"${Buffer.from(cell).toString("base64")}"`;
    case "date":
    case "timestamp":
    case "timestamptz":
      return (cell) => String(millisOf(cell));
    case "array":
      return (cell) => `[${cell.map(inner[0]).join(",")}]`;
    case "map":
      return (cell) => `{${entriesOf(cell).map(([key, value]) => `${quote(String(key))}:${inner[1](value)}`)}}`;
    case "struct":
      return (cell) => `{${fieldsOf(cell, type).map((field, i) => `"${type.children[i].field}":${inner[i](field)}`)}}`;
    default:
      return String;
  }
}

function speller(type: Type, { stringifyArrays = true, timeZone = "UTC" }: DruidStyle): Spell {
  const [sqlType] = typeNames(type);
  const spell = runtime(type);
  const iso = (millis: number) => {
    const { local, offset } = inZone(millis, timeZone);
    return `"${local}${new Date(millis).toISOString().slice(-5, -1)}${offset === "+00:00" ? "Z" : offset}"`;
  };
  const midnight = (millis: number) => millis - offsetSeconds(inZone(millis, timeZone).offset) * 1000;
  if (sqlType === "BOOLEAN") return String;
  if (sqlType === "TIMESTAMP") return (cell) => iso(millisOf(cell));
  if (sqlType === "DATE") return (cell) => iso(midnight(millisOf(cell)));
  if (sqlType === "OTHER" || (sqlType === "ARRAY" && stringifyArrays)) return (cell) => quote(spell(cell));
  return spell;
}

const DEFAULT_VALUES: Record<string, string> = { string: '""', int32: "0", int64: "0", float32: "0.0", float64: "0.0" };

/** Encodes a row as a whole line. */
export function druidLineEncoder(columns: Column[], style: DruidStyle = {}): (row: Row) => string {
  const nullOf = ({ kind }: Type) => (style.defaultValueForNull ? DEFAULT_VALUES[kind] : undefined);
  const encode = rowEncoder(columns, (type) => nullable(speller(type, style), nullOf(type)));
  return (row) => `${encode(row)}\n`;
}

/** The three header lines: names, runtime types and SQL types. A whole result ends with one more line feed. */
export function druidHead(columns: Column[]): string[] {
  const derived = columns.map(({ type }) => (type ? typeNames(parseType(type)) : []));
  const runtimeOf = (sqlType?: string) => Object.values(NAMES).find(([name]) => name === sqlType)?.[1] ?? null;
  return [
    columns.map(({ name }) => name),
    columns.map((column, i) =>
      "runtimeType" in column ? column.runtimeType : (derived[i][1] ?? runtimeOf(column.nativeType)),
    ),
    columns.map(({ nativeType }, i) => nativeType ?? derived[i][0]),
  ].map((line) => `${JSON.stringify(line)}\n`);
}

const CATEGORIES: Record<string, [status: number, oldError: string, errorClass: string]> = {
  INVALID_INPUT: [400, "Plan validation failed", "org.apache.calcite.tools.ValidationException"],
  UNAUTHORIZED: [401, "Unauthorized request", "org.apache.druid.query.QueryException"],
  CAPACITY_EXCEEDED: [429, "Query capacity exceeded", "org.apache.druid.query.QueryCapacityExceededException"],
  CANCELED: [500, "Query cancelled", "java.util.concurrent.CancellationException"],
  RUNTIME_FAILURE: [500, "Unknown exception", "java.lang.RuntimeException"],
  UNSUPPORTED: [501, "Unsupported query", "org.apache.druid.query.QueryUnsupportedException"],
  TIMEOUT: [504, "Query timeout", "org.apache.druid.query.QueryTimeoutException"],
};

/** Current servers still wrap failures of the native engine in both shapes at once. */
export function druidError(error: SqlError, legacy = false): { status: number; body: string } {
  const { message, line, column = 1, code: category = "INVALID_INPUT" } = error;
  const [status, oldError, errorClass] = CATEGORIES[category] ?? CATEGORIES.RUNTIME_FAILURE;
  const old = { error: oldError, errorClass, host: status === 400 ? null : "historical-1.internal:8083" };
  let body: object;
  if (legacy) {
    const place = line ? `From line ${line}, column ${column} to line ${line}, column ${column}: ` : "";
    body = { ...old, errorMessage: place + message };
  } else if (category === "INVALID_INPUT") {
    body = {
      error: "druidException",
      errorCode: "invalidInput",
      persona: "USER",
      category,
      errorMessage: line ? `${message} (line [${line}], column [${column}])` : message,
      context: { sourceType: "sql", ...(line && { line: `${line}`, column: `${column}` }) },
    };
  } else {
    const context = { host: old.host, errorClass, legacyErrorCode: oldError };
    body = { ...old, errorCode: "legacyQueryException", persona: "OPERATOR", category, errorMessage: message, context };
  }
  return { status, body: JSON.stringify(body) };
}
