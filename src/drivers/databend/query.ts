import { SluiceError } from "../../errors.ts";
import { decodeBatch } from "../../rows/batch.ts";
import type { Control, DriverEvent, Ending, Invocation, Resume, SessionState } from "../driver.ts";
import { readRefusal, Unavailable, unexpectedReply } from "../failures.ts";
import { Pages, startHeartbeat } from "../pages.ts";
import { discard, isPassing, type Transport } from "../transport.ts";
import { habitsOf, httpFailure, is2022, type Page, queryFailure, statsOf } from "./protocol.ts";
import * as sessions from "./session.ts";
import { attachmentFields } from "./stages.ts";
import { describeSchema } from "./types.ts";

export interface Cursor {
  route: sessions.Route;
  id: string;
  /** The page to fetch next. */
  path: string;
  /** Whether the POST's reply was seen, and with it any change to the session. */
  answered: boolean;
  /** Rows that a write has changed, once a page has said so. */
  changed?: number | undefined;
}

/** What one source's queries share. */
export interface Server {
  transport: Transport;
  heartbeat: number | undefined;
  /** The URLs known to speak the 2022 protocol. */
  nodes2022: Set<string>;
}

type Event = DriverEvent<Cursor>;

/** Short polls keep progress fresh, and a cancel close behind the POST. */
const PAGINATION = { wait_time_secs: 1 };
const DEFAULT_RESULT_TIMEOUT = 60;
const COUNTED_VERBS = /^(INSERT|REPLACE|COPY|UPDATE|DELETE|MERGE)/;

/** One statement on Databend, from its POST to its last page. */
export class Query {
  readonly #server: Server;
  readonly #invocation: Invocation;
  readonly #control: Control;
  readonly #pages: Pages<Page, Cursor>;
  #cursor: Cursor | undefined;
  #state: SessionState;
  /** The page that the server can still replay. */
  #lastPath = "";
  #reportsCounts = false;

  constructor(server: Server, invocation: Invocation, control: Control, resume?: Resume<Cursor>) {
    this.#server = server;
    this.#invocation = invocation;
    this.#control = control;
    this.#cursor = resume?.cursor;
    this.#state = invocation.state;
    this.#pages = new Pages(
      {
        describe: (page, headers) =>
          page.schema ? describeSchema(page.schema, habitsOf(page, headers, control.warn)) : undefined,
        opened: (page, headers) => this.#opened(page, headers),
      },
      control,
      resume?.skip,
    );
  }

  get #at(): Cursor {
    return this.#cursor as Cursor;
  }

  async *run(): AsyncGenerator<Event, Ending> {
    let stopHeartbeat = this.#startHeartbeat(DEFAULT_RESULT_TIMEOUT);
    try {
      const pinned = sessions.isPinned(this.#state) ? sessions.nativeOf(this.#state).route?.node : undefined;
      let page = yield* this.#cursor
        ? this.#poll()
        : this.#server.transport.submit(this.#control, (node) => this.#submit(node), pinned);
      if (page.result_timeout_secs && page.result_timeout_secs !== DEFAULT_RESULT_TIMEOUT) {
        stopHeartbeat();
        stopHeartbeat = this.#startHeartbeat(page.result_timeout_secs);
      }
      const ending: Ending = {};
      for (; ; page = yield* this.#poll()) {
        if (!page.state) throw unexpectedReply("is not a Databend result");
        for (const warning of page.warnings ?? []) this.#control.warn(warning);
        if (page.stats) yield { kind: "stats", stats: statsOf(page) };
        if (page.affect) ending.affect = page.affect;
        if (COUNTED_VERBS.test(this.#invocation.verb)) {
          ending.updateCount = this.#at.changed ?? (statsOf(page).rowsWritten || ending.updateCount) ?? 0;
        }
        if (page.error || !page.next_uri || (page.next_uri === page.final_uri && page.state === "Succeeded")) {
          await this.#release(page);
          if (page.error) throw queryFailure(page.error);
          if (page.state !== "Succeeded") throw unexpectedReply(`ends in the state ${page.state}`);
          return ending;
        }
        this.#cursor = { ...this.#at, path: this.#server.transport.pathOf(this.#at.route.node, page.next_uri) };
        yield { kind: "cursor", cursor: this.#at };
      }
    } finally {
      stopHeartbeat();
    }
  }

  /** The SQL is never sent twice. If the reply is lost, its rows are fetched again as page 0 of the id we chose. */
  async *#submit(node: string): AsyncGenerator<Event, Partial<Page>> {
    const id = crypto.randomUUID();
    this.#cursor = { route: sessions.routeFor(node, this.#invocation), id, path: firstPage(id), answered: false };
    yield { kind: "cursor", cursor: this.#at };
    try {
      return yield* this.#counting(this.#pages.read(() => this.#post(), 0));
    } catch (lost) {
      if (!isPassing(lost) || (lost instanceof Unavailable && lost.refused)) throw lost;
      try {
        return yield* this.#poll(this.#at.answered ? undefined : 2);
      } catch (error) {
        // Not finding the query proves nothing: an old server chose another id, and a cluster has other nodes.
        throw this.#at.answered ? error : lost;
      }
    }
  }

  async #post(): Promise<Response> {
    const { route, id } = this.#at;
    const invocation = this.#invocation;
    const as2022 = this.#server.nodes2022.has(route.node);
    const fields = as2022
      ? sessions.sessionFields2022(invocation)
      : { ...sessions.sessionFields(invocation), ...attachmentFields(invocation.options) };
    const body = JSON.stringify({ sql: invocation.bound.sql, pagination: PAGINATION, ...fields });
    const headers = { ...route.headers, "Content-Type": "application/json", "X-DATABEND-QUERY-ID": id };
    this.#lastPath = this.#at.path;
    const response = await this.#server.transport.send(
      route.node,
      "/v1/query",
      { method: "POST", headers, body },
      this.#control,
    );
    if (response.status === 200) return response;
    const refusal = await readRefusal(response);
    const rejectedFields = refusal.status === 400 && /unknown field|did not match any variant/.test(refusal.text);
    if (as2022 || !rejectedFields) throw httpFailure(refusal, false);
    this.#server.nodes2022.add(route.node);
    return this.#post();
  }

  #poll(retries = this.#server.transport.retries): AsyncGenerator<Event, Partial<Page>> {
    const { inSession, kind } = this.#invocation;
    // A page fetched again leaves the session out, so a change that its first reply carried would go unnoticed.
    const mayChangeSession = inSession && kind !== "read";
    let unseenReply = !this.#at.answered;
    const request = async (): Promise<Response> => {
      if (unseenReply && mayChangeSession) {
        throw new SluiceError("interrupted", "Databend's reply was lost, and with it any change to the session.");
      }
      const { route, path } = this.#at;
      unseenReply = true;
      this.#lastPath = path;
      const response = await this.#server.transport.send(route.node, path, { headers: route.headers }, this.#control);
      if (response.status !== 200) throw httpFailure(await readRefusal(response), true);
      return response;
    };
    return this.#counting(this.#pages.read(request, retries));
  }

  /** What precedes a page's rows is taken at once, since a page fetched again may lack it. */
  #opened(page: Partial<Page>, headers: Headers): Event[] {
    const events: Event[] = [];
    const { id, answered } = this.#at;
    const route = sessions.updatedRoute(this.#at.route, page, headers);
    if (is2022(page)) this.#server.nodes2022.add(route.node);
    this.#cursor = { ...this.#at, route, answered: true };
    if (this.#invocation.inSession) {
      this.#state = sessions.updatedState(this.#state, page, route);
      events.push({ kind: "session", state: this.#state });
    }
    if (!answered) {
      // Old servers choose their own id.
      if (page.id && page.id !== id) this.#cursor = { ...this.#at, id: page.id, path: firstPage(page.id) };
      events.push({ kind: "cursor", cursor: this.#at });
    }
    return events;
  }

  /** Newer servers report a write's counts as its result: one row of "number of rows …" columns. */
  async *#counting(events: AsyncGenerator<Event, Partial<Page>>): AsyncGenerator<Event, Partial<Page>> {
    if (this.#invocation.kind === "read") return yield* events;
    try {
      for (;;) {
        const { done, value } = await events.next();
        if (done) return value;
        if (value.kind === "columns")
          this.#reportsCounts = value.columns.every(({ name }) => /^number of rows/.test(name));
        if (value.kind === "rows" && this.#reportsCounts) {
          const counts = decodeBatch(value.batch).flat();
          this.#cursor = { ...this.#at, changed: counts.reduce<number>((sum, count) => sum + Number(count), 0) };
        }
        yield value;
      }
    } finally {
      await events.return({});
    }
  }

  /** The result is whole by now, so a failure to free it costs only the server's own timeout. */
  async #release({ final_uri }: Partial<Page>): Promise<void> {
    if (!final_uri) return;
    const { transport } = this.#server;
    const { node, headers } = this.#at.route;
    await transport.notify(node, transport.pathOf(node, final_uri), { headers }, this.#control).catch(() => {});
  }

  #startHeartbeat(resultTimeout: number): () => void {
    return startHeartbeat(this.#server.heartbeat ?? resultTimeout / 2, this.#control, async (signal) => {
      if (!this.#cursor?.answered) return;
      const { transport } = this.#server;
      const { route, id } = this.#at;
      const nodeId = route.headers[sessions.STICKY_NODE];
      if (nodeId && (await sendHeartbeat(transport, route, { [nodeId]: [id] }, signal))) return;
      // Before heartbeats, asking for the last page again was the only sign of life.
      await discard(await transport.send(route.node, this.#lastPath, { headers: route.headers }, { signal }));
    });
  }
}

export function sendHeartbeat(
  transport: Transport,
  { node, headers }: sessions.Route,
  queries: Record<string, string[]>,
  signal: AbortSignal,
): Promise<boolean> {
  const body = JSON.stringify({ node_to_queries: queries });
  const call = { method: "POST", headers: { ...headers, "Content-Type": "application/json" }, body };
  return transport.notify(node, "/v1/session/heartbeat", call, { signal });
}

export function queryPath(id: string): string {
  return `/v1/query/${encodeURIComponent(id)}`;
}

function firstPage(id: string): string {
  return `${queryPath(id)}/page/0`;
}
