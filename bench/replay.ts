/** Answers `SELECT * FROM <table>_<rows>` in each engine's wire format, from bytes made once. It has a thread of its own. */
import { once } from "node:events";
import type { ServerResponse } from "node:http";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { listen, write } from "../test/standins/core/http.ts";
import * as wire from "../test/standins/index.ts";
import { TABLES } from "./tables.ts";

const NEXT = "@next@";

export async function startReplay() {
  const counter = new BigInt64Array(new SharedArrayBuffer(8));
  const thread = new Worker(import.meta.filename, { workerData: counter });
  const [url] = await once(thread, "message");
  return { url, bytesSent: () => Number(counter[0]), close: () => thread.terminate() };
}

let origin: string;
const made = new Map<string, Buffer[]>();
function parts(key: string, make: () => string[]): Buffer[] {
  if (!made.has(key))
    made.set(
      key,
      make().map((text) => Buffer.from(text)),
    );
  return made.get(key);
}

function sendPage(response: ServerResponse, engine: string, name: string, left: number, withRows = true): void {
  const { columns, page } = TABLES[name];
  const encode = engine === "trino" ? wire.trinoPage : wire.databendPage;
  const state = engine === "databend" && left ? "Running" : undefined;
  const [before, after] = parts(`${engine} ${name} ${!left} ${withRows}`, () =>
    encode({ id: "q", state, nextUri: left ? NEXT : undefined, ...(withRows && { columns, rows: page }) }).split(NEXT),
  );
  const pieces = left
    ? [before, Buffer.from(`${engine === "trino" ? origin : ""}/page/${engine}/${name}/${left}`), after]
    : [before];
  const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
  response.writeHead(200, {
    "content-type": "application/json",
    "content-length": length,
    "x-databend-version": "1.2.934",
  });
  workerData[0] += BigInt(length);
  response.cork();
  for (const piece of pieces) response.write(piece);
  response.end();
}

async function sendLines(response: ServerResponse, engine: string, name: string, pages: number): Promise<void> {
  const { columns, page } = TABLES[name];
  const [head, rows, tail] = parts(`${engine} ${name} ${pages}`, () =>
    engine === "druid"
      ? [
          wire.druidHead(columns).join(""),
          page.map(wire.druidLineEncoder(columns, { stringifyArrays: false })).join(""),
          "\n",
        ]
      : [
          wire.starRocksHead(columns).join(""),
          page.map(wire.starRocksLineEncoder(columns)).join(""),
          wire.starRocksTail(pages * page.length),
        ],
  );
  response.writeHead(200, { "x-druid-sql-header-included": "yes" }).write(head);
  for (let sent = 0; sent < pages; sent++) {
    workerData[0] += BigInt(rows.length);
    if (!(await write(response, [rows]))) return;
  }
  response.end(tail);
}

if (!isMainThread) {
  const { url } = await listen(async ({ method, path, body }, response) => {
    const [, kind, pagedEngine, pagedName, left] = path.split("/");
    if (kind === "page" && method === "GET") return sendPage(response, pagedEngine, pagedName, Number(left) - 1);
    const [, name, rows] = /FROM (\w+)_(\d+)/.exec(body) ?? [];
    // Cancels, heartbeats and the like.
    if (!name) return void response.writeHead(200).end();
    const pages = Number(rows) / TABLES[name].page.length;
    if (path === "/v1/statement") sendPage(response, "trino", name, pages, false);
    else if (path === "/v1/query") sendPage(response, "databend", name, pages - 1);
    else await sendLines(response, kind === "druid" ? "druid" : "starrocks", name, pages);
  });
  origin = url;
  parentPort.postMessage(url);
}
