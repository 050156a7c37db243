/** Databend's spelling of types, cells and result pages, in each generation. */
import { joinMembers } from "../core/http.ts";
import type { SqlError } from "../core/script.ts";
import {
  type Column,
  entriesOf,
  epochMicros,
  fieldsOf,
  inZone,
  nullable,
  offsetSeconds,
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

export type Generation = "2022" | "2023" | "current";

export interface DatabendStyle {
  generation?: Generation;
  /** A 1.2 release, such as "1.2.600": features newer than it are absent. */
  version?: string;
  /** The session settings in force. */
  settings?: Record<string, string>;
}

/** The n of 1.2.n, by which features are switched; zero for 2022. */
export const releaseOf = ({ generation = "current", version }: DatabendStyle): number =>
  version ? Number.parseInt(version.split(".")[2], 10) : { 2022: 0, 2023: 4, current: 934 }[generation];

const NAMES: Record<string, string> = {
  boolean: "Boolean",
  int32: "Int32",
  int64: "Int64",
  float32: "Float32",
  float64: "Float64",
  string: "String",
  binary: "Binary",
  date: "Date",
  timestamp: "Timestamp",
  timestamptz: "TimestampTz",
  json: "Variant",
};

function typeName({ kind, sizes, children }: Type): string {
  const inner = children.map((child) => `${typeName(child)} NULL`);
  if (kind === "decimal") return `Decimal(${sizes.join(", ")})`;
  if (kind === "array") return `Array(${inner})`;
  if (kind === "map") return `Map(${typeName(children[0])}, ${inner[1]})`;
  if (kind === "struct") return `Tuple(${inner.join(", ")}${inner.length === 1 ? "," : ""})`;
  if (!NAMES[kind]) throw new Error(`Databend has no ${kind} type`);
  return NAMES[kind];
}

function dataType2022({ kind }: Type): object {
  if (!NAMES[kind] || kind === "timestamptz") throw new Error(`Databend of 2022 cannot send ${kind}`);
  const name = { date: "Date32", timestamp: "DateTime32", binary: "String" }[kind] ?? NAMES[kind];
  return { type: "NullableType", inner: { type: `${name}Type` }, name: `Nullable(${name})` };
}

/** Neutral columns are nullable; give `nativeType` as well for one that is not. */
export function databendSchema(columns: Column[], { generation }: DatabendStyle = {}): object {
  if (generation === "2022") {
    const fields = columns.map(({ name, type = "", nativeType }) => ({
      name,
      default_expr: null,
      data_type: nativeType ? { type: nativeType } : dataType2022(parseType(type)),
    }));
    return { fields, metadata: {} };
  }
  const outermost = (type: string) => `Nullable(${typeName(parseType(type)).replace(/^TimestampTz$/, "Timestamp_Tz")})`;
  return columns.map(({ name, type = "", nativeType = outermost(type) }) => ({ name, type: nativeType }));
}

function float(value: number, kind: string, release: number): string {
  if (Number.isNaN(value)) return release < 563 ? "nan" : "NaN";
  if (!Number.isFinite(value)) return release < 563 ? `${value}`.slice(0, -5).toLowerCase() : `${value}`;
  const { sign, digits, exponent } = shortestDigits(value, kind);
  if (exponent >= -5 && exponent < (kind === "float32" ? 13 : 16)) return sign + positional(digits, exponent);
  return `${sign}${positional(digits, 0).replace(/\.0$/, "")}e${exponent > 0 && release >= 863 ? "+" : ""}${exponent}`;
}

const ESCAPES: Record<string, string> = { "\0": "0", "\b": "b", "\t": "t", "\n": "n", "\f": "f", "\r": "r" };

function quoteElement(text: string, release: number): string {
  if (release >= 863) return `"${text.replaceAll('"', '\\"')}"`;
  if (release >= 188) return `'${text.replaceAll("'", "''")}'`;
  return `'${text.replace(/['\\\0\b\t\n\f\r]/g, (character) => `\\${ESCAPES[character] ?? character}`)}'`;
}

/** A `timestamp` cell is taken as UTC, and shown in the session's zone without an offset. */
function timestamp(text: string, timeZone = "UTC"): string {
  const { date, clock, fraction } = splitMoment(text);
  const local = timeZone === "UTC" ? `${date}T${clock}` : inZone(Date.parse(`${date}T${clock}Z`), timeZone).local;
  return `${local.replace("T", " ")}.${fraction.padEnd(6, "0").slice(0, 6)}`;
}

/** A cell's display text, before any JSON quoting. */
function display(type: Type, style: DatabendStyle): Spell {
  const release = releaseOf(style);
  const { settings = {} } = style;
  const driverMode = release >= 892 && settings.http_json_result_mode?.toLowerCase() === "driver";
  const inner = type.children.map((child) => {
    const spell = display(child, style);
    const quoted = /^(string|date|timestamp(tz)?)$/.test(child.kind) || (child.kind === "json" && release < 863);
    return nullable(quoted ? (cell) => quoteElement(spell(cell), release) : spell, "NULL");
  });
  switch (type.kind) {
    case "boolean":
      return (cell) => (cell ? "1" : "0");
    case "float32":
    case "float64":
      return (cell) => float(cell, type.kind, release);
    case "decimal":
      return (cell) => padDecimal(cell, type.sizes[1]);
    case "binary":
      return !driverMode && settings.binary_output_format?.toLowerCase() === "base64"
        ? (cell) => Buffer.from(cell).toString("base64")
        : (cell) => Buffer.from(cell).toString("hex").toUpperCase();
    case "date":
      return driverMode ? (cell) => String(Date.parse(cell) / 86_400_000) : String;
    case "timestamp":
      return driverMode ? (cell) => String(epochMicros(cell)) : (cell) => timestamp(cell, settings.timezone);
    case "timestamptz":
      return (cell) => {
        const offset = splitMoment(cell).zone.replace("Z", "+00:00");
        if (driverMode) return `${epochMicros(cell)} ${offsetSeconds(offset)}`;
        return `${timestamp(cell)} ${offset.replace(":", "")}`;
      };
    case "array":
      return (cell) => `[${cell.map(inner[0]).join(",")}]`;
    case "map":
      return (cell) => `{${entriesOf(cell).map(([key, value]) => `${inner[0](key)}:${inner[1](value)}`)}}`;
    case "struct":
      return (cell) => `(${fieldsOf(cell, type).map((field, index) => inner[index](field))})`;
    default:
      return String;
  }
}

function native2022({ kind }: Type): Spell {
  if (kind.startsWith("float")) {
    const widen = kind === "float32" ? Math.fround : Number;
    return (cell) => (Number.isFinite(cell) ? float(widen(cell), "float64", 0) : "null");
  }
  if (kind === "timestamp") return (cell) => quote(timestamp(cell).slice(0, -7));
  if (kind === "binary") return (cell) => quote(Buffer.from(cell).toString());
  return kind === "string" || kind === "date" ? quote : String;
}

export function databendRowEncoder(columns: Column[], style: DatabendStyle = {}): (row: Row) => string {
  if (style.generation === "2022") return rowEncoder(columns, (type) => nullable(native2022(type)));
  const release = releaseOf(style);
  const nullAsText = release < 583 || (style.settings?.format_null_as_str ?? (release < 744 ? "1" : "0")) === "1";
  return rowEncoder(columns, (type) => {
    const spell = display(type, style);
    return nullable((cell) => quote(spell(cell)), nullAsText ? '"NULL"' : "null");
  });
}

export interface DatabendPage extends DatabendStyle {
  id: string;
  nextUri?: string;
  /** Absent while the schema is unknown. */
  columns?: Column[];
  /** True where this reply leaves the known schema out. */
  omitSchema?: boolean;
  rows?: Row[];
  state?: "Starting" | "Running" | "Succeeded" | "Failed";
  error?: SqlError;
  /** The statement, which an error with a position quotes. */
  sql?: string;
  warnings?: string[];
  nodeId?: string;
  sessionId?: string;
  session?: object;
  affect?: object;
  rowsRead?: number;
  rowsWritten?: number | bigint;
  resultTimeoutSeconds?: number;
  /** A failed start: no URIs, and after 2022 no id. */
  unstarted?: boolean;
}

function errorOf({ message, line, column = 1, code = 1065 }: SqlError, sql: string): object {
  const excerpt = `${line} | ${sql.split("\n")[(line ?? 1) - 1] ?? ""}\n  | ${" ".repeat(column - 1)}^ ${message}`;
  return { code, message: line ? `error: \n  --> SQL:${line}:${column}\n  |\n${excerpt}\n\n` : message };
}

export function databendPage(page: DatabendPage): string {
  const { id, columns, rows = [], error, generation = "current", settings = {}, unstarted } = page;
  const json = (value: unknown) => JSON.stringify(value ?? null);
  const since2023 = (text: string) => (generation === "2022" ? undefined : text);
  const ifCurrent = (text: string) => (generation === "current" ? text : undefined);
  const uri = (tail: string) => json(unstarted ? null : `/v1/query/${id}${tail}`);
  const progress = (count: number | bigint = 0) => ({ rows: Number(count), bytes: Number(count) * 16 });
  const read = progress(page.rowsRead ?? rows.length);
  const more = { write_progress: progress(page.rowsWritten), result_progress: read, total_scan: read };
  const formats = {
    timezone: settings.timezone ?? "UTC",
    geometry_output_format: settings.geometry_output_format ?? "GeoJSON",
    binary_output_format: settings.binary_output_format ?? "hex",
    http_json_result_mode: releaseOf(page) >= 892 ? (settings.http_json_result_mode ?? "display") : undefined,
  };
  const state = json(page.state ?? (error ? "Failed" : "Succeeded"));
  const failure = json(error && errorOf(error, page.sql ?? ""));
  const members: [string, string | undefined][] = [
    ["id", json(unstarted && generation !== "2022" ? "" : id)],
    ["session_id", json(page.sessionId)],
    ["node_id", ifCurrent(json(page.nodeId ?? ""))],
    ["state", ifCurrent(state)],
    ["session", since2023(json(page.session))],
    ["error", ifCurrent(failure)],
    ["warnings", ifCurrent(json(page.warnings ?? []))],
    ["has_result_set", columns && ifCurrent(json(columns.length > 0))],
    ["schema", columns && !page.omitSchema ? json(databendSchema(columns, page)) : (since2023("[]") ?? "null")],
    ["data", `[${rows.map(databendRowEncoder(columns ?? [], page))}]`],
    ["state", generation === "current" ? undefined : state],
    ["error", generation === "current" ? undefined : failure],
    ["affect", since2023(json(page.affect))],
    ["result_timeout_secs", ifCurrent(json(unstarted ? null : (page.resultTimeoutSeconds ?? 60)))],
    ["settings", columns && releaseOf(page) >= 836 ? json(formats) : undefined],
    ["stats", json({ scan_progress: read, ...(generation !== "2022" && more), running_time_ms: 3 })],
    ["stats_uri", uri("")],
    ["final_uri", uri(generation === "2022" ? "/kill?delete=true" : "/final")],
    ["next_uri", json(page.nextUri)],
    ["kill_uri", since2023(uri("/kill"))],
  ];
  return joinMembers(members);
}
