import type { ColumnType } from "../../rows/columns.ts";
import * as rules from "../../rows/rules.ts";
import { spellTimestampTz } from "../../rows/values.ts";
import { offsetsOfLocal } from "../../rows/zones.ts";
import type { Control } from "../driver.ts";
import { byName, checkTypeDepth, type Mapping } from "../type-name.ts";

export interface TrinoColumn {
  name: string;
  type: string;
  typeSignature?: Signature;
}

interface Signature {
  rawType: string;
  arguments?: { value: unknown }[];
}

interface RowField {
  fieldName?: { name: string } | null;
  typeSignature: Signature;
}

const SCALARS = byName<Mapping>({
  boolean: { type: "boolean", rule: rules.boolean },
  "tinyint|smallint|integer": { type: "int", rule: rules.int },
  bigint: { type: "int", rule: rules.int, wide: true },
  "real|double": { type: "float", rule: rules.float },
  "decimal|number": { type: "decimal", rule: rules.decimal },
  "varchar|char|uuid|ipaddress": { type: "string", rule: rules.string },
  "varbinary|hyperloglog|p4hyperloglog|setdigest|qdigest|tdigest": { type: "binary", rule: rules.string },
  "json|variant": { type: "json", rule: rules.jsonText },
  date: { type: "date", rule: rules.date() },
  "time|time with time zone": { type: "time", rule: rules.string },
  timestamp: { type: "timestamp", rule: rules.timestamp() },
  "interval year to month|interval day to second": { type: "interval", rule: rules.string },
});

const COMPOSED = byName<ColumnType>({
  "timestamp with time zone": "timestamptz",
  array: "array",
  map: "map",
  row: "struct",
});

export function describeColumns(columns: TrinoColumn[], control: Control): rules.Table {
  return rules.table(
    columns.map(({ name, type, typeSignature }) => ({
      name,
      nativeType: type,
      ...mapType(typeSignature ?? { rawType: baseOf(type) }, control, 0),
    })),
  );
}

export function typeOf(nativeType: string): ColumnType {
  const base = baseOf(nativeType);
  return SCALARS.get(base)?.type ?? COMPOSED.get(base) ?? "other";
}

/** `timestamp(3) with time zone` is a `timestamp with time zone`; `array(…)` is an `array`. */
function baseOf(nativeType: string): string {
  return nativeType
    .replace(/\(\d+\)/, "")
    .replace(/\(.*/s, "")
    .toLowerCase();
}

function mapType(signature: Signature, control: Control, depth: number): Mapping {
  checkTypeDepth(depth);
  const base = signature.rawType.toLowerCase();
  const args = signature.arguments?.map((argument) => argument.value) ?? [];
  const inner = (type: unknown): Mapping => mapType(type as Signature, control, depth + 1);
  switch (COMPOSED.get(base)) {
    case "timestamptz":
      return { type: "timestamptz", rule: rules.timestampTz((text) => spellZoned(text, control)) };
    case "array":
      return { type: "array", rule: rules.array(inner(args[0]).rule) };
    case "map": {
      const key = inner(args[0]);
      if (key.rule.children) control.warn("Trino prints map keys that are arrays, maps or rows as ambiguous text.");
      return { type: "map", rule: rules.map(key.rule, inner(args[1]).rule) };
    }
    case "struct": {
      const fields = (args as RowField[]).map((field, index) => ({
        name: field.fieldName?.name ?? String(index + 1),
        rule: inner(field.typeSignature).rule,
      }));
      return { type: "struct", rule: rules.struct(fields, "positions") };
    }
    default:
      return SCALARS.get(base) ?? { type: "other", rule: rules.string };
  }
}

function spellZoned(text: string, control: Control): string {
  return spellTimestampTz(text, (zone, local) => {
    const offsets = offsetsOfLocal(zone, local);
    if (offsets.length > 1) {
      control.warn(
        `A time in ${zone} falls in an hour that occurs twice, and Trino does not say which is meant. ` +
          "The earlier is given. Select the value AT TIME ZONE 'UTC' to be sure.",
      );
    }
    return offsets[0] as number;
  });
}
