import type { Context, Script, SqlError } from "./script.ts";
import type { Row } from "./types.ts";

export interface Execution extends Context {
  sql: string;
  state: "running" | "finished" | "failed" | "cancelled";
  rowsSent: number;
  /** Why it failed or was cancelled. */
  error?: SqlError;
}

const LATE_FAILURE = { message: "Query exceeded its memory limit" };

/** A started statement: hands out its script's rows page by page, on the script's clock. */
export class Run {
  readonly execution: Execution;
  readonly script: Script;
  /** Every row has been taken. The protocol decides when that makes the statement finished. */
  drained = false;
  #readyAt: number;
  #sleepers = new Set<() => void>();
  #endListeners: (() => void)[] = [];

  constructor(sql: string, context: Context, script: Script) {
    this.execution = { sql, ...context, state: "running", rowsSent: 0 };
    this.script = script;
    this.#readyAt = script.hang ? Infinity : Date.now() + (script.delayMs ?? 0);
    if (script.error && script.failAfter === undefined && !script.delayMs) this.end("failed", script.error);
  }

  get running(): boolean {
    return this.execution.state === "running";
  }

  /** False for a statement that fails in planning, and so never has columns. */
  get planned(): boolean {
    return !this.script.error || this.script.failAfter !== undefined;
  }

  /** The next rows; none if `waitMs` passes first or the statement ends. */
  async take(waitMs = Infinity, limit = Infinity): Promise<Row[]> {
    const delay = this.#readyAt - Date.now();
    if (delay > 0 && this.running) await this.#sleep(Math.min(delay, waitMs));
    if (delay > waitMs || !this.running || this.drained) return [];

    const { rows = [], pageRows = 1000, pageDelayMs = 0, error } = this.script;
    const count = this.script.count ?? (Array.isArray(rows) ? rows.length : 0);
    const failAfter = this.script.failAfter ?? (error && 0);
    const first = this.execution.rowsSent;
    const last = Math.min(count, failAfter ?? Infinity);
    if (failAfter !== undefined && first === last) {
      this.end("failed", error ?? LATE_FAILURE);
      return [];
    }
    const length = Math.min(pageRows, limit, last - first);
    this.execution.rowsSent += length;
    this.drained = failAfter === undefined && first + length === last;
    this.#readyAt = Date.now() + pageDelayMs;
    return Array.isArray(rows) ? rows.slice(first, first + length) : Array.from({ length }, (_, i) => rows(first + i));
  }

  /** The first end wins, so cancelling a finished statement changes nothing. */
  end(state: Exclude<Execution["state"], "running">, error?: SqlError): void {
    if (!this.running) return;
    this.execution.state = state;
    if (error) this.execution.error = error;
    for (const notify of [...this.#endListeners, ...this.#sleepers]) notify();
  }

  onEnd(listener: () => void): void {
    if (this.running) this.#endListeners.push(listener);
    else listener();
  }

  #sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        clearTimeout(timer);
        this.#sleepers.delete(wake);
        resolve();
      };
      const timer = ms === Infinity ? undefined : setTimeout(wake, ms).unref();
      this.#sleepers.add(wake);
    });
  }
}
