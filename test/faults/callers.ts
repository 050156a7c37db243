/** What a careful caller does on each path. Each gives the results that it was shown, the decisive one first. */
import { setTimeout as sleep } from "node:timers/promises";
import { KEYS } from "../support/gateway.ts";
import { type Ask, type Exchange, exchange, OVERDUE_MS } from "./exchange.ts";
import { FORMATS, type Run } from "./plan.ts";
import { type Reading, readingOf } from "./reading.ts";
import { KEEP, type Stage, WEBHOOK_SECRET } from "./stage.ts";
import { sqlOf } from "./statements.ts";

const CACHE = { ttl: 5 };

/** On a busy machine, restarts can take longer than this stage keeps results and idempotency keys. */
class TooLate extends Error {}

export class Caller {
  readonly exchanges: Exchange[] = [];
  isLate = false;
  #stage: Stage;
  #run: Run;
  #began = Date.now();
  #hasDeleted = false;

  constructor(stage: Stage, run: Run) {
    this.#stage = stage;
    this.#run = run;
  }

  get hasLeft(): boolean {
    return this.#hasDeleted || this.exchanges.some(({ brokenBy }) => brokenBy === "caller");
  }

  async readings(): Promise<Reading[]> {
    try {
      return await this[this.#run.path]();
    } catch (error) {
      if (!(error instanceof TooLate)) throw error;
      this.isLate = true;
      return [{ status: "broken", rows: [] }];
    }
  }

  async direct(): Promise<Reading[]> {
    return [await this.#sql({}, this.#hangUp)];
  }

  /** Once the faults are over, the same question is asked again in another format. */
  async cached(): Promise<Reading[]> {
    const first = await this.#sql({ cache: CACHE }, this.#hangUp);
    this.#stage.spared.add(this.#run);
    const format = FORMATS[this.#run.count % FORMATS.length];
    return [first, await this.#sql({ cache: CACHE, format })];
  }

  /** It submits twice, as after a lost 202. */
  async durable(): Promise<Reading[]> {
    const { leaves, count } = this.#run;
    const submit = () => this.#submit("/v1/queries", { json: this.#statement });
    await submit();
    const query = (await submit()).headers.location;
    if ((await this.#insist(query, { key: KEYS.other })).status !== 404) throw new Error("a stranger sees the query");
    const remove = () => this.#insist(query, { method: "DELETE" });
    const deleting =
      leaves?.how === "delete" &&
      sleep(leaves.afterMs).then(() => {
        this.#hasDeleted = true;
        // It only throws once the round is over, and then so does the download.
        return remove().catch(() => {});
      });
    // A query whose rows nobody has seen may be run again, so some callers wait for the end.
    if (count % 2) await this.#insist(`${query}?wait=60`);
    const reading = await this.#download(`${query}/rows`);
    const told = JSON.parse((await this.#insist(query)).text);
    if (deleting) await deleting;
    else if (this.#hasExpired(reading.error)) throw new TooLate();
    else if (told.status !== reading.status && !this.#hasExpired(told)) {
      throw new Error(`the query is ${told.status} but its download ${reading.status}`);
    } else if (count % 3) await remove();
    return [{ ...reading, truncated: reading.truncated ?? told.truncated }];
  }

  /** The webhook comes twice. Its delivery is the result, and the run's stored rows must agree. */
  async job(): Promise<Reading[]> {
    const post = () => this.#submit(`/v1/webhooks/${this.#run.name}`, { json: {}, key: WEBHOOK_SECRET });
    const [{ id }, repeat] = [JSON.parse((await post()).text), JSON.parse((await post()).text)];
    if (!id || id !== repeat.id) throw new Error("a repeated webhook started another run");
    while (!this.#stage.deliveriesOf(this.#run).length) {
      const isOverdue = Date.now() - this.#began > OVERDUE_MS;
      if (isOverdue || this.#stage.closed) throw new Error("the run was never delivered");
      await sleep(100);
    }
    const { type, data } = JSON.parse(this.#stage.deliveriesOf(this.#run)[0].body);
    if (this.#hasExpired(data.error)) throw new TooLate();
    const rows = data.rows.map(Object.values);
    const delivered = { status: type.replace("run.", ""), rows, error: data.error, rowCount: data.rowCount };
    const stored = await this.#download(`/v1/runs/${id}/rows`);
    if (this.#hasExpired(stored.error)) return [delivered];
    if (stored.status !== delivered.status) throw new Error(`${type} was delivered but its rows ${stored.status}`);
    return [delivered, stored];
  }

  get #statement() {
    return { source: this.#run.name, sql: sqlOf(this.#run), maxRows: this.#run.maxRows };
  }

  get #hangUp(): Ask {
    const { leaves } = this.#run;
    return leaves?.how === "hangUp" ? { hangUpAfterMs: leaves.afterMs } : {};
  }

  #hasExpired(problem?: { code: string }): boolean {
    return problem?.code === "not_found" && Date.now() - this.#began > KEEP * 1000;
  }

  async #sql(fields: object, ask?: Ask): Promise<Reading> {
    const json = { ...this.#statement, format: this.#run.format, ...fields };
    return readingOf(await this.#ask("/v1/sql", { json, ...ask }), json.format);
  }

  /** Goes on from the row that it reached whenever the transfer breaks. */
  async #download(path: string): Promise<Reading> {
    const { format } = this.#run;
    let rows = [];
    for (let ask = this.#hangUp; ; ask = {}) {
      const reading = readingOf(await this.#ask(`${path}?format=${format}&offset=${rows.length}`, ask), format);
      rows = rows.concat(reading.rows);
      if (reading.status !== "broken") return { ...reading, rows };
    }
  }

  /** A repeat is only safe while the first is remembered. */
  #submit(path: string, ask: Ask): Promise<Exchange> {
    return this.#insist(path, { ...ask, headers: { "idempotency-key": this.#run.name } }, this.#began + KEEP * 600);
  }

  /** Repeats a request for as long as kills break it. */
  async #insist(path: string, ask?: Ask, deadline = Infinity): Promise<Exchange> {
    for (;;) {
      await this.#stage.up;
      if (Date.now() > deadline) throw new TooLate();
      const answer = await this.#ask(path, ask);
      if (answer.brokenBy !== "kill") return answer;
    }
  }

  async #ask(path: string, ask?: Ask): Promise<Exchange> {
    const answer = await exchange(this.#stage, path, ask);
    this.exchanges.push(answer);
    return answer;
  }
}
