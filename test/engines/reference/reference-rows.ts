import { LosslessNumber } from "lossless-json";
import { runJava } from "./run-java.ts";

export interface ReferenceOptions {
  catalog?: string;
  schema?: string;
  /** UTC unless given, like the test server. */
  timeZone?: string;
  /** Reads one result's JSON text. `JSON.parse` would round the numbers inside json values. */
  parse?: (text: string) => unknown;
}

export interface ReferenceResult {
  /** `type` is Trino's own name for it. */
  columns: { name: string; type: string }[];
  rows: unknown[][];
  /** `{rows, columns}` as the Java side wrote it. */
  text: string;
}

/**
 * Runs statements through Trino's official client and gives their rows in Sluice's public spelling. Numbers are
 * LosslessNumbers unless `parse` says otherwise. Each call starts a JVM, so pass many statements at once.
 */
export async function referenceRows(
  url: string,
  sqls: string[],
  { catalog, schema, timeZone = "UTC", parse = parseExactly }: ReferenceOptions = {},
): Promise<ReferenceResult[]> {
  const output = await runJava("ReferenceClient", JSON.stringify({ url, sqls, catalog, schema, timeZone }));
  const lines = output.split("\n").filter((line) => line !== "");
  return lines.map((text) => ({ ...(parse(text) as Omit<ReferenceResult, "text">), text }));
}

/** Keeps numbers as written. Unlike lossless-json's own parser, it also keeps a key named `__proto__`. */
export function parseExactly(text: string): unknown {
  return JSON.parse(text, (_key: string, value: unknown, context?: { source: string }) => {
    if (typeof value !== "number") return value;
    if (!context) throw new Error("Exact parsing needs Node 22 or newer");
    return new LosslessNumber(context.source);
  });
}
