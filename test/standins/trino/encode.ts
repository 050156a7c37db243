/** Trino's spelling of types, cells and result pages. */
import { joinMembers } from "../core/http.ts";
import type { SqlError } from "../core/script.ts";
import { unquote } from "../core/sql.ts";
import {
  type Column,
  entriesOf,
  fieldsOf,
  javaFloat,
  nullable,
  padDecimal,
  parseType,
  quote,
  type Row,
  rowEncoder,
  type Spell,
  splitArguments,
  splitMoment,
  type Type,
} from "../core/types.ts";

/** `parametric` is the PARAMETRIC_DATETIME capability; without it times are rounded to milliseconds. */
export interface TrinoStyle {
  parametric?: boolean;
}

const NAMES: Record<string, string> = {
  int32: "integer",
  int64: "bigint",
  int128: "decimal(38, 0)",
  float32: "real",
  float64: "double",
  string: "varchar",
  binary: "varbinary",
};

function typeName({ kind, sizes, children }: Type, parametric: boolean): string {
  const inner = children.map((child) => typeName(child, parametric));
  const precision = parametric ? `(${sizes[0] ?? 3})` : "";
  if (kind === "decimal") return `decimal(${sizes.join(", ")})`;
  if (kind === "time" || kind === "timestamp") return kind + precision;
  if (kind === "timestamptz") return `timestamp${precision} with time zone`;
  if (kind === "array" || kind === "map") return `${kind}(${inner.join(", ")})`;
  if (kind !== "struct") return NAMES[kind] ?? kind;
  const names = children.map(({ field = "" }) => (/^\w+$/.test(field) ? field : `"${field}"`));
  return `row(${inner.map((type, index) => `${names[index]} ${type}`).join(", ")})`;
}

function signature(text: string): object {
  const [, head, inner, tail] = /^([^(]*)(?:\((.*)\))?(.*)$/s.exec(text) ?? [];
  const parts = inner ? splitArguments(inner) : head === "varchar" ? ["2147483647"] : [];
  const argument = (part: string) => {
    if (/^\d+$/.test(part)) return { kind: "LONG", value: Number(part) };
    if (head !== "row") return { kind: "TYPE", value: signature(part) };
    const [, name, type = part] = /^("[^"]*"|\w+) (?!with time|day to|year to)(.*)$/s.exec(part) ?? [];
    const fieldName = name && { name: unquote(name) };
    return { kind: "NAMED_TYPE", value: { fieldName, typeSignature: signature(type) } };
  };
  return { rawType: head + tail, arguments: parts.map(argument) };
}

export function trinoColumns(columns: Column[], { parametric = true }: TrinoStyle = {}): object[] {
  return columns.map(({ name, type = "", nativeType = typeName(parseType(type), parametric) }) => ({
    name,
    type: nativeType,
    typeSignature: signature(nativeType),
  }));
}

function moment(text: string, precision: number, parametric: boolean): string {
  let { date, clock, fraction, zone } = splitMoment(text);
  if (!parametric && fraction.length > 3) {
    const millis = Date.parse(`${date || "1970-01-01"}T${clock}Z`) + Math.round(Number(`0.${fraction}`) * 1000);
    const rounded = splitMoment(new Date(millis).toISOString());
    [date, clock, fraction] = [date && rounded.date, rounded.clock, rounded.fraction];
  }
  fraction = fraction.padEnd(parametric ? precision : 3, "0");
  return [date, clock + (fraction && `.${fraction}`), zone === "Z" ? "UTC" : zone].filter(Boolean).join(" ");
}

function speller(type: Type, parametric: boolean): Spell {
  const inner = type.children.map((child) => nullable(speller(child, parametric)));
  switch (type.kind) {
    case "boolean":
    case "int32":
    case "int64":
      return String;
    case "float32":
    case "float64":
      return (cell) => javaFloat(cell, type.kind);
    case "int128":
    case "decimal":
      return (cell) => `"${padDecimal(cell, type.sizes[1] ?? 0)}"`;
    case "binary":
      return (cell) => `"${Buffer.from(cell).toString("base64")}"`;
    case "time":
    case "timestamp":
    case "timestamptz":
      return (cell) => `"${moment(cell, type.sizes[0] ?? 3, parametric)}"`;
    case "array":
      return (cell) => `[${cell.map(inner[0]).join(",")}]`;
    case "struct":
      return (cell) => `[${fieldsOf(cell, type).map((field, index) => inner[index](field))}]`;
    case "map": {
      const asKey = (text: string) => (text.startsWith('"') ? text : quote(text));
      return (cell) => `{${entriesOf(cell).map(([key, value]) => `${asKey(inner[0](key))}:${inner[1](value)}`)}}`;
    }
    default:
      return quote;
  }
}

export const trinoRowEncoder = (columns: Column[], { parametric = true }: TrinoStyle = {}): ((row: Row) => string) =>
  rowEncoder(columns, (type) => nullable(speller(type, parametric)));

const ERRORS: Record<string, [code: number, type?: string]> = {
  GENERIC_USER_ERROR: [0],
  SYNTAX_ERROR: [1],
  ABANDONED_QUERY: [2],
  USER_CANCELED: [3],
  PERMISSION_DENIED: [4],
  NOT_FOUND: [5],
  DIVISION_BY_ZERO: [8],
  NOT_SUPPORTED: [13],
  NOT_IN_TRANSACTION: [21],
  TRANSACTION_ALREADY_ABORTED: [22],
  READ_ONLY_VIOLATION: [23],
  INCOMPATIBLE_CLIENT: [27],
  TABLE_NOT_FOUND: [46],
  MISSING_CATALOG_NAME: [56],
  INVALID_PARAMETER_USAGE: [80],
  UNKNOWN_TRANSACTION: [20],
  GENERIC_INTERNAL_ERROR: [65536, "INTERNAL_ERROR"],
  EXCEEDED_LOCAL_MEMORY_LIMIT: [131079, "INSUFFICIENT_RESOURCES"],
};

function errorOf({ message, line, column = 1, code = "GENERIC_USER_ERROR", type }: SqlError): object {
  const [errorCode, errorType = "USER_ERROR"] = ERRORS[code] ?? [0];
  const errorLocation = line && { lineNumber: line, columnNumber: column };
  const text = line ? `line ${line}:${column}: ${message}` : message;
  const stack = ["io.trino.execution.SqlQueryExecution.start(SqlQueryExecution.java:1)"];
  const failureInfo = { type: "io.trino.spi.TrinoException", message: text, suppressed: [], stack, errorLocation };
  return { message: text, errorCode, errorName: code, errorType: type ?? errorType, errorLocation, failureInfo };
}

function statsOf(state: string, processedRows: number): object {
  const finished = state === "FINISHED";
  const queued = state === "QUEUED";
  return {
    state,
    queued,
    scheduled: !queued,
    progressPercentage: queued ? undefined : finished ? 100 : 50,
    nodes: queued ? 0 : 1,
    totalSplits: queued ? 0 : 2,
    queuedSplits: 0,
    runningSplits: state === "RUNNING" ? 1 : 0,
    completedSplits: queued ? 0 : finished ? 2 : 1,
    cpuTimeMillis: 1,
    wallTimeMillis: 2,
    queuedTimeMillis: 0,
    elapsedTimeMillis: 3,
    processedRows,
    processedBytes: processedRows * 16,
    physicalInputBytes: 0,
    physicalWrittenBytes: 0,
    peakMemoryBytes: 0,
    spilledBytes: 0,
  };
}

export interface TrinoPage extends TrinoStyle {
  id: string;
  origin?: string;
  nextUri?: string;
  columns?: Column[];
  rows?: Row[];
  state?: string;
  processedRows?: number;
  error?: SqlError;
  warnings?: string[];
  updateType?: string;
  updateCount?: number | bigint;
  /** Moves the keys out of their usual, undocumented order, and writes null for absent ones. */
  shuffleKeys?: boolean;
}

export function trinoPage(page: TrinoPage): string {
  const { id, origin = "http://127.0.0.1", nextUri, columns, rows = [], error, warnings = [] } = page;
  const state = page.state ?? (error ? "FAILED" : nextUri ? "RUNNING" : "FINISHED");
  const warningCode = { code: 1, name: "TOO_MANY_STAGES" };
  const members: [string, string | undefined][] = [
    ["id", quote(id)],
    ["infoUri", quote(`${origin}/ui/query.html?${id}`)],
    ["nextUri", nextUri && quote(nextUri)],
    ["columns", columns && JSON.stringify(trinoColumns(columns, page))],
    ["data", columns && rows.length ? `[${rows.map(trinoRowEncoder(columns, page))}]` : undefined],
    ["stats", JSON.stringify(statsOf(state, page.processedRows ?? rows.length))],
    ["error", error && JSON.stringify(errorOf(error))],
    ["warnings", JSON.stringify(warnings.map((message) => ({ warningCode, message })))],
    ["updateType", page.updateType && quote(page.updateType)],
    ["updateCount", page.updateCount?.toString()],
  ];
  return joinMembers(page.shuffleKeys ? members.reverse().map(([key, text]) => [key, text ?? "null"]) : members);
}
