// A column's type as a tree, from its `typeSignature` or, where a server gives only text, from that.
import { checkTypeDepth, splitTypeName } from "../type-name.ts";

export interface Signature {
  rawType: string;
  arguments?: { value: unknown }[];
}

interface RowField {
  fieldName?: { name: string } | null;
  /** Text in PrestoDB. */
  typeSignature: Signature | string;
}

export interface TrinoType {
  base: string;
  /** An array's element, a map's key and value, or a row's fields. A part without a name has its position for one. */
  parts: { name: string; type: TrinoType }[];
}

const CONTAINERS = ["array", "map", "row"];
/** A name and then a type, unless the words are those of one type. */
const NAMED_FIELD = /^(?:"((?:[^"]|"")*)"|([^\s(]+)) (?!with time zone$|(?:day|year) to )(.+)$/s;

export function readSignature(signature: Signature | string, depth = 0): TrinoType {
  checkTypeDepth(depth);
  const base = baseOf(typeof signature === "string" ? signature : signature.rawType);
  const fields = CONTAINERS.includes(base) ? fieldsOf(signature, base === "row") : [];
  const parts = fields.map(({ fieldName, typeSignature }, index) => ({
    name: fieldName?.name ?? String(index + 1),
    type: readSignature(typeSignature, depth + 1),
  }));
  return { base, parts };
}

/** `timestamp(3) with time zone` is a `timestamp with time zone`; `array(…)` is an `array`. */
export function baseOf(nativeType: string): string {
  return nativeType
    .replace(/\(\d+\)/, "")
    .replace(/\(.*/s, "")
    .toLowerCase();
}

function fieldsOf(signature: Signature | string, named: boolean): RowField[] {
  if (typeof signature === "string") return splitTypeName(signature).args.map((text) => fieldOf(text, named));
  const values = signature.arguments?.map((argument) => argument.value) ?? [];
  return named ? (values as RowField[]) : values.map((value) => ({ typeSignature: value as Signature }));
}

function fieldOf(text: string, named: boolean): RowField {
  const [, quoted, bare, typeSignature = text] = (named && NAMED_FIELD.exec(text)) || [];
  const name = quoted?.replaceAll('""', '"') ?? bare;
  return { fieldName: name === undefined ? null : { name }, typeSignature };
}
