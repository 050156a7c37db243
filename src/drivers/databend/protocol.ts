// The shapes that Databend's three protocol generations have in common, and how to tell them apart.
import { type ErrorCode, SluiceError } from "../../errors.ts";
import type { Stats } from "../../rows/result.ts";
import { explain, forgottenQuery, type Refusal } from "../failures.ts";
import type { Habits, Schema } from "./types.ts";

export interface EchoedSession {
  catalog?: string | null | undefined;
  database?: string | null | undefined;
  settings?: Record<string, string> | null;
  txn_state?: string | null;
  need_sticky?: boolean;
  need_keep_alive?: boolean;
  [other: string]: unknown;
}

interface Progress {
  rows?: number;
  bytes?: number;
  read_rows?: number;
  read_bytes?: number;
}

interface QueryError {
  code: number | string;
  message: string;
  detail?: string | null;
}

export interface Page {
  id: string;
  node_id: string | null;
  session_id: string | null;
  session: EchoedSession | null;
  schema: Schema | null;
  state: string;
  error: QueryError | null;
  warnings: string[] | null;
  stats: { scan_progress?: Progress | null; write_progress?: Progress | null; running_time_ms?: number } | null;
  affect: unknown;
  next_uri: string | null;
  final_uri: string | null;
  result_timeout_secs: number | null;
}

const CODES: Record<string, ErrorCode> = {
  1001: "engine_error", // internal
  1043: "cancelled",
  1104: "engine_error", // a panic
  1122: "timeout",
};

export function is2022({ schema }: Partial<Page>): boolean {
  return Boolean(schema) && !Array.isArray(schema);
}

export function habitsOf(page: Partial<Page>, headers: Headers, warn: Habits["warn"]): Habits {
  const [, major, minor, patch] = /(\d+)\.(\d+)\.(\d+)/.exec(headers.get("X-DATABEND-VERSION") ?? "") ?? [];
  const version = major ? Number(major) * 1e8 + Number(minor) * 1e5 + Number(patch) : undefined;
  const since = (patch12: number, guess: boolean): boolean => (version ? version >= 1e8 + 2e5 + patch12 : guess);
  return {
    nullAsText: !since(583, page.session?.settings?.format_null_as_str === "0" && Boolean(page.node_id)),
    quoting: since(188, Boolean(page.node_id)) ? "doubled" : "backslash",
    warn,
  };
}

export function statsOf({ id, state, stats }: Partial<Page>): Stats {
  const scan = stats?.scan_progress;
  return {
    state,
    rowsRead: scan?.rows ?? scan?.read_rows,
    bytesRead: scan?.bytes ?? scan?.read_bytes,
    rowsWritten: stats?.write_progress?.rows,
    bytesWritten: stats?.write_progress?.bytes,
    elapsedMs: stats?.running_time_ms === undefined ? undefined : Math.round(stats.running_time_ms),
    engineQueryId: id,
  };
}

export function queryFailure({ code, message, detail }: QueryError): SluiceError {
  const [, line, column] = /--> SQL:(\d+):(\d+)/.exec(message) ?? [];
  const isStorageFault = Number(code) >= 3000 && Number(code) < 4000;
  return new SluiceError(
    CODES[String(code)] ?? (isStorageFault ? "engine_error" : "sql_error"),
    [message.trim(), detail].filter(Boolean).join("\n"),
    { engine: { code: String(code), line: Number(line) || undefined, column: Number(column) || undefined } },
  );
}

/** For a reply that is not a 200. `polling` says that it was for a page of a query already sent. */
export function httpFailure(refusal: Refusal, polling: boolean): SluiceError {
  const { code, message = refusal.text } = (refusal.json?.error ?? {}) as Partial<QueryError>;
  if (String(code) === "5110" || String(code) === "5111") {
    return new SluiceError("interrupted", "Databend has dropped this session. Open a new one.", { retryable: false });
  }
  if (polling && (refusal.status === 400 || refusal.status === 404)) {
    return /cancel|kill/i.test(message) ? queryFailure({ code: 1043, message }) : forgottenQuery();
  }
  return explain({ ...refusal, text: message });
}
