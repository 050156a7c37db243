/** Engine-neutral column types, and the spelling helpers that several encoders share. */

/**
 * With `type`, cells are JS values that each engine spells its own way (`nativeType` then only renames the type).
 * With `nativeType` alone, each cell is the exact JSON text to put on the wire.
 */
export interface Column {
  name: string;
  type?: string;
  nativeType?: string;
  /** Druid's second header row, where it cannot be derived. */
  runtimeType?: string | null;
}

// biome-ignore lint/suspicious/noExplicitAny: what a cell holds depends on its column's type
export type Cell = any;
export type Row = Cell[];
export type Spell = (cell: Cell) => string;

export interface Type {
  kind: string;
  /** Precision and scale, where written. */
  sizes: number[];
  /** An array's element, a map's key and value, or a struct's fields. */
  children: Type[];
  /** Set on the fields of a struct. */
  field?: string;
}

const KINDS = new Set(
  `boolean int32 int64 int128 float32 float64 decimal string binary date time timestamp timestamptz json
   array map struct`.split(/\s+/),
);

/** Splits at the commas that lie outside brackets and double quotes. */
export function splitArguments(text: string): string[] {
  const parts = [""];
  let depth = 0;
  for (const [token] of text.matchAll(/"[^"]*"|./gs)) {
    if ("(<".includes(token)) depth++;
    if (")>".includes(token)) depth--;
    if (token === "," && depth === 0) parts.push("");
    else parts[parts.length - 1] += token;
  }
  return parts.map((part) => part.trim());
}

export function parseType(text: string): Type {
  const [, kind = "", sizes, inner] = /^(\w+)(?:\((.*)\)|<(.*)>)?$/s.exec(text.trim()) ?? [];
  if (!KINDS.has(kind)) throw new Error(`"${text}" is not a neutral type; use nativeType for an engine's own`);
  const children = inner ? splitArguments(inner).map(kind === "struct" ? parseField : parseType) : [];
  return { kind, sizes: sizes?.split(",").map(Number) ?? (kind === "decimal" ? [38, 0] : []), children };
}

function parseField(text: string): Type {
  const [, quoted, bare, type = ""] = /^(?:"([^"]*)"|(\S+))\s+(.*)$/s.exec(text) ?? [];
  return { ...parseType(type), field: quoted ?? bare };
}

/** Compiles a row encoder once per result, since benchmarks call it millions of times. */
export function rowEncoder(columns: Column[], spellerOf: (type: Type) => Spell): (row: Row) => string {
  const spellers = columns.map(({ type }) => (type ? spellerOf(parseType(type)) : nullable(String)));
  const raw = nullable(String);
  return (row) => `[${row.map((cell, index) => (spellers[index] ?? raw)(cell)).join(",")}]`;
}

export const nullable =
  (spell: Spell, word = "null"): Spell =>
  (cell) =>
    cell === null || cell === undefined ? word : spell(cell);

export const quote = (text: string): string => JSON.stringify(text);

export const entriesOf = (map: Cell): [Cell, Cell][] => (map instanceof Map ? [...map] : Object.entries(map));

/** A struct cell is an object keyed by field name, a Map, or a positional array. */
export const fieldsOf = (struct: Cell, type: Type): Cell[] =>
  Array.isArray(struct)
    ? struct
    : type.children.map(({ field = "" }) => (struct instanceof Map ? struct.get(field) : struct[field]));

export function padDecimal(value: Cell, scale: number): string {
  const [whole, fraction = ""] = String(value).split(".");
  return scale === 0 ? whole : `${whole}.${fraction.padEnd(scale, "0")}`;
}

/** The fewest digits that identify a float of this width, and the power of ten of the first. */
export function shortestDigits(value: number, kind: string): { sign: string; digits: string; exponent: number } {
  let size = Math.abs(value);
  if (kind === "float32") {
    const target = Math.fround(size);
    let precision = 1;
    while (Math.fround(Number(target.toPrecision(precision))) !== target) precision++;
    size = Number(target.toPrecision(precision));
  }
  const [mantissa, exponent] = size.toExponential().split("e");
  const sign = value < 0 || Object.is(value, -0) ? "-" : "";
  return { sign, digits: mantissa.replace(".", ""), exponent: Number(exponent) };
}

/** Positional notation with at least one digit on each side of the point. */
export function positional(digits: string, exponent: number): string {
  if (exponent < 0) return `0.${"0".repeat(-exponent - 1)}${digits}`;
  return `${digits.slice(0, exponent + 1).padEnd(exponent + 1, "0")}.${digits.slice(exponent + 1) || "0"}`;
}

/** A float as Jackson writes it: `1.0`, `1.0E10`, and quoted words for the rest. */
export function javaFloat(value: number, kind: string): string {
  if (!Number.isFinite(value)) return `"${value}"`;
  const { sign, digits, exponent } = shortestDigits(value, kind);
  return (
    sign + (exponent >= -3 && exponent < 7 ? positional(digits, exponent) : `${positional(digits, 0)}E${exponent}`)
  );
}

/** Takes apart an ISO 8601 time or timestamp; absent parts are empty. */
export function splitMoment(text: string): { date: string; clock: string; fraction: string; zone: string } {
  const match = /^(?:([+-]?\d{4,}-\d\d-\d\d)[T ])?(\d\d:\d\d:\d\d)(?:\.(\d+))? ?(.*)$/.exec(text);
  if (!match) throw new Error(`"${text}" is not an ISO 8601 time or timestamp`);
  const [, date = "", clock, fraction = "", zone] = match;
  return { date, clock, fraction, zone };
}

/** Microseconds since 1970; a value without a zone counts as UTC. */
export function epochMicros(text: string): bigint {
  const { date, clock, fraction, zone } = splitMoment(text);
  return BigInt(Date.parse(`${date}T${clock}${zone || "Z"}`)) * 1000n + BigInt(fraction.padEnd(6, "0").slice(0, 6));
}

/** The wall clock (`2024-01-31T10:00:00`) and offset (`+01:00`) of an instant in a named or numeric zone. */
export function inZone(millis: number, timeZone: string): { local: string; offset: string } {
  let offset = "+00:00";
  if (timeZone !== "UTC") {
    const name = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" }).format(millis);
    offset = /GMT([+-]\d\d:\d\d)/.exec(name)?.[1] ?? offset;
  }
  return { local: new Date(millis + offsetSeconds(offset) * 1000).toISOString().slice(0, -5), offset };
}

export const offsetSeconds = (offset: string): number => -Date.parse(`1970-01-01T00:00:00${offset || "Z"}`) / 1000 || 0;

export function isTimeZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}
