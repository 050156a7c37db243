import { DatabendDriver } from "../../src/drivers/databend/index.ts";
import { DruidDriver } from "../../src/drivers/druid/index.ts";
import { Execution } from "../../src/drivers/execution.ts";
import { invocationOf } from "../../src/drivers/invocation.ts";
import { StarRocksDriver } from "../../src/drivers/starrocks/index.ts";
import { TrinoDriver } from "../../src/drivers/trino/index.ts";
import { ByteInput } from "../../src/rows/input.ts";
import type { Rule } from "../../src/rows/plan.ts";
import { type Framing, Reply } from "../../src/rows/reply.ts";
import { table } from "../../src/rows/rules.ts";
import * as wire from "../standins/index.ts";

export const ROW_LIMIT = 16 * 1024 * 1024;

export const bytesOf = (text: string | Uint8Array) => (typeof text === "string" ? Buffer.from(text) : text);
export const textOf = (parts: Uint8Array[]) => Buffer.concat(parts).toString();

/** A body in chunks of the given sizes, which repeat. `byob` picks the kind of stream, as runtimes differ. */
export function bodyOf(content: string | Uint8Array, sizes = [Infinity], byob = true): ReadableStream<Uint8Array> {
  const bytes = bytesOf(content);
  let at = 0;
  let turn = 0;
  return new ReadableStream({
    type: byob ? "bytes" : undefined,
    pull(controller) {
      const chunk = bytes.subarray(at, at + sizes[turn++ % sizes.length]);
      at += chunk.length;
      if (chunk.length) return controller.enqueue(new Uint8Array(chunk));
      controller.close();
      controller.byobRequest?.respond(0);
    },
  });
}

export const planOf = (rules: Rule[]) =>
  table(rules.map((rule, index) => ({ name: `c${index}`, type: "other", nativeType: "", rule }))).plan;

/** The lines that the scanner makes of a body of rows. */
export async function scan(rules: Rule[], body, framing: Framing = "list", limit = ROW_LIMIT): Promise<string> {
  const reply = new Reply(new ByteInput(body instanceof ReadableStream ? body : bodyOf(body)), limit);
  const batches = await Array.fromAsync(reply.rows(planOf(rules), framing));
  await reply.end();
  return textOf(batches.map((batch) => batch.bytes));
}

type Table = [columns: wire.Column[], rows: unknown[][]];

const databend = (style: wire.DatabendStyle) => ({
  Driver: DatabendDriver,
  headers: { "X-DATABEND-VERSION": style.version ?? "1.2.934" },
  encode: (...[columns, rows]: Table) => wire.databendPage({ id: "q", columns, rows, ...style }),
});

/** Each HTTP driver, with a whole reply to one query in its engine's format. */
export const ENGINES = {
  trino: {
    Driver: TrinoDriver,
    headers: {},
    encode: (...[columns, rows]: Table) => wire.trinoPage({ id: "q", columns, rows }),
  },
  databend: databend({}),
  "databend 1.2.600": databend({ version: "1.2.600", settings: { format_null_as_str: "0" } }),
  "databend 1.2.4": databend({ generation: "2023", version: "1.2.4" }),
  "databend 0.7": databend({ generation: "2022", version: "0.7.8" }),
  starrocks: {
    Driver: StarRocksDriver,
    headers: {},
    encode: (...[columns, rows]: Table) =>
      [
        ...wire.starRocksHead(columns),
        rows.map(wire.starRocksLineEncoder(columns)).join(""),
        wire.starRocksTail(rows.length),
      ].join(""),
  },
  druid: {
    Driver: DruidDriver,
    headers: { "X-Druid-SQL-Header-Included": "yes" },
    encode: (...[columns, rows]: Table) =>
      `${wire.druidHead(columns).join("")}${rows.map(wire.druidLineEncoder(columns, { stringifyArrays: false })).join("")}\n`,
  },
};

export type EngineName = keyof typeof ENGINES;
export const ENGINE_NAMES = Object.keys(ENGINES) as EngineName[];

/** Starts a query whose every request for rows is answered with `body()`. Nothing touches the network. */
export function execute(engine: EngineName, body: () => ReadableStream<Uint8Array>, maxRowBytes = ROW_LIMIT) {
  const { Driver, headers } = ENGINES[engine];
  const fetch = async (url: string, init: RequestInit) => {
    const isEnding = init.method === "DELETE" || /\/(kill|final)/.test(url) || /KILL QUERY/.test(`${init.body}`);
    return new Response(isEnding ? null : body(), { headers });
  };
  const driver = new Driver({ url: "http://127.0.0.1", retries: 0, variables: [], fetch });
  return new Execution(driver, invocationOf(driver, "SELECT * FROM t", { timeout: 50 }), { id: "q", maxRowBytes });
}

export async function drain(execution: Execution) {
  const parts: Uint8Array[] = [];
  let columns = [];
  for (;;) {
    const event = await execution.next();
    if (event.kind === "columns") columns = event.columns;
    else if (event.kind === "rows") parts.push(event.batch.bytes);
    else return { columns, lines: textOf(parts), summary: event.summary };
  }
}

/** A table's way through an engine's encoder and its driver. */
export const through = (engine: EngineName, ...table: Table) =>
  drain(execute(engine, () => bodyOf(ENGINES[engine].encode(...table))));
