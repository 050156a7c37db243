import { type Column, stringifyJson } from "../../src/client/index.ts";

export function isNumeric({ type }: Column): boolean {
  return type === "int" || type === "float" || type === "decimal";
}

/** A value with every digit and character that it has. */
export function textOf(cell: unknown, { type }: Column): string {
  if (cell === null) return "NULL";
  if (cell instanceof Uint8Array) return `0x${Array.from(cell, (byte) => byte.toString(16).padStart(2, "0")).join("")}`;
  if (type === "json" || typeof cell === "object") return stringifyJson(cell);
  return Object.is(cell, -0) ? "-0" : String(cell);
}
