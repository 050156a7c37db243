/** One Databend query as the HTTP handler holds it: its pages, its expiry and the session it reports. */
import type { Run } from "../core/run.ts";
import type { SqlError } from "../core/script.ts";
import type { Cell, Row } from "../core/types.ts";
import type { DatabendPage } from "./encode.ts";
import type { Server } from "./request.ts";

export interface QuerySetup {
  pagination: Cell;
  clientSessionId?: string;
  sessionId: string;
  affect?: object;
  echoSession(affect: object | undefined): object;
}

const CLOSINGS: Record<string, SqlError> = {
  finalized: { code: 1044, message: "closed by client" },
  canceled: { code: 1043, message: "canceled by client" },
  "timed out": { code: 1043, message: "timed out" },
};

export class Query {
  readonly run: Run;
  readonly clientSessionId?: string;
  /** Why the server no longer serves its pages. */
  closed?: string;
  #server: Server;
  #setup: QuerySetup;
  #timeoutMs: number;
  #expiry?: NodeJS.Timeout;
  #lock: Promise<unknown> = Promise.resolve();
  #replies = 0;
  #pagesWithRows = 0;
  #lastRows: Row[] = [];
  #lastSession = "";

  constructor(run: Run, server: Server, setup: QuerySetup) {
    this.run = run;
    this.clientSessionId = setup.clientSessionId;
    this.#server = server;
    this.#setup = setup;
    const seconds = Number(run.execution.settings.http_handler_result_timeout_secs ?? 60);
    this.#timeoutMs = server.resultTimeoutMs ?? seconds * 1000;
  }

  /** A short result fits the server's buffer, so it has Succeeded while pages remain. */
  get state(): NonNullable<DatabendPage["state"]> {
    const { script, execution, running } = this.run;
    if (!running) return execution.state === "finished" ? "Succeeded" : "Failed";
    if (execution.rowsSent === 0) {
      const starting = this.#replies <= (this.#server.startingPages || 1) && this.#server.generation === "current";
      return starting ? "Starting" : "Running";
    }
    const buffered = (script.count ?? 0) <= 5_000_000 && script.failAfter === undefined && !script.pageDelayMs;
    return buffered ? "Succeeded" : "Running";
  }

  get affect(): object | undefined {
    return this.run.running ? undefined : this.#setup.affect;
  }

  close(reason: keyof typeof CLOSINGS): void {
    this.closed ??= reason;
    clearTimeout(this.#expiry);
    this.run.end(reason === "timed out" ? "failed" : "cancelled", CLOSINGS[reason]);
  }

  /** Returns whether the query still needs heartbeats. */
  heartbeat(): boolean {
    if (this.run.running && !this.closed) this.#expiry?.refresh();
    return this.run.running;
  }

  /** A reply without rows or session. */
  status(): DatabendPage {
    const { generation, version, nodeId } = this.#server;
    const { script, execution, planned } = this.run;
    const { id, sql, settings, error, rowsSent } = execution;
    return {
      ...{ generation, version, nodeId, id, sql, settings, error },
      state: this.state,
      columns: planned && this.state !== "Starting" ? (script.columns ?? []) : undefined,
      omitSchema: generation !== "current",
      sessionId: generation === "2022" ? undefined : this.#setup.sessionId,
      warnings: script.warnings,
      rowsRead: rowsSent,
      rowsWritten: execution.state === "finished" ? script.updateCount : 0,
      resultTimeoutSeconds: Math.ceil(this.#timeoutMs / 1000),
    };
  }

  /** Page requests take turns, so a retry that overlaps the original sees its result. */
  page(number: number): Promise<DatabendPage> {
    const page = this.#lock.then(() => this.#page(number));
    this.#lock = page.catch(() => undefined);
    return page;
  }

  async #page(number: number): Promise<DatabendPage> {
    const { generation, startingPages = 0, endsViaStats } = this.#server;
    const { run } = this;
    const replay = number === this.#pagesWithRows - 1;
    // Only current servers let a lost, empty last page be asked for again.
    const pastEnd = this.#replies > 0 && !run.running && run.drained && generation !== "current";
    if (!replay && (number !== this.#pagesWithRows || pastEnd)) {
      const current = `Invalid page number: requested ${number}, current page is ${this.#pagesWithRows}`;
      throw this.#server.refuse(404, generation === "current" ? current : `wrong page number ${number}`);
    }
    clearTimeout(this.#expiry);
    const rows = replay ? this.#lastRows : this.#replies < startingPages ? [] : await this.#take();
    if (!this.closed) this.#expiry = setTimeout(() => this.close("timed out"), this.#timeoutMs).unref();
    const first = this.#replies++ === 0;

    const base = `/v1/query/${run.execution.id}`;
    const lingering = endsViaStats && generation !== "current" && run.drained;
    const ending = generation === "2022" ? undefined : lingering ? base : `${base}/final`;
    const failed = this.state === "Failed";
    return {
      ...this.status(),
      ...(lingering && { state: "Running" }),
      ...(first && { sessionId: this.#setup.sessionId }),
      omitSchema: { 2022: !first, 2023: failed, current: false }[generation],
      rows: failed ? [] : rows,
      nextUri: run.running ? `${base}/page/${this.#pagesWithRows}` : ending,
      session: this.#changedSession(Boolean(lingering)),
      affect: lingering ? undefined : this.affect,
    };
  }

  async #take(): Promise<Row[]> {
    const { generation, pollMs = Infinity } = this.#server;
    const { wait_time_secs: wait = generation === "current" ? 10 : 1, max_rows_per_page: limit } =
      this.#setup.pagination;
    const rows = await this.run.take(
      Math.min(wait < 0 ? Infinity : wait * 1000, pollMs),
      generation === "2022" ? undefined : limit,
    );
    if (rows.length > 0) {
      this.#pagesWithRows++;
      this.#lastRows = rows;
    }
    if (this.run.drained) this.run.end("finished");
    return rows;
  }

  /** From 1.2.758 the session is sent once per change, even if that reply is lost. */
  #changedSession(lingering: boolean): object | undefined {
    const session = this.#setup.echoSession(lingering ? undefined : this.affect);
    const unchanged = JSON.stringify(session) === this.#lastSession;
    this.#lastSession = JSON.stringify(session);
    return unchanged && this.#server.release >= 758 ? undefined : session;
  }
}
