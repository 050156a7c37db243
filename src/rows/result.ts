import type { SluiceError } from "../errors.ts";
import type { Batch, Column } from "./columns.ts";

/** What the engine has said of its work so far. Each engine reports some of these. */
export interface Stats {
  state?: string | undefined;
  /** From 0 to 100. */
  percent?: number | undefined;
  rowsRead?: number | undefined;
  bytesRead?: number | undefined;
  rowsWritten?: number | undefined;
  bytesWritten?: number | undefined;
  cpuMs?: number | undefined;
  elapsedMs?: number | undefined;
  engineQueryId?: string | undefined;
}

/** How a successful result ends. */
export interface Summary {
  rowCount: number;
  truncated: boolean;
  stats: Stats;
  warnings: string[];
  /** The path of the following page. */
  next: string | null;
  updateCount?: number | undefined;
  /** The engine's word for what a statement did, such as `CREATE TABLE`. */
  updateType?: string | undefined;
  /** What a Databend statement changed in its session. */
  affect?: unknown;
}

export type ResultEvent =
  { kind: "columns"; columns: Column[] } | { kind: "rows"; batch: Batch } | { kind: "end"; summary: Summary };

/**
 * Rows on their way out, whether from an engine, a durable query or the cache: columns, batches, then an end.
 * Nothing is read until `next` asks for it. A failure is a rejection with a SluiceError.
 */
export interface Result {
  readonly id: string;
  next(): Promise<ResultEvent>;
  /** Gives up on the rest. It does nothing once the result has ended. */
  stop(reason: SluiceError): void;
}
