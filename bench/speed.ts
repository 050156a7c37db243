import { deepStrictEqual } from "node:assert";
import { Trino } from "trino-client";
import { startTrino } from "../scripts/engines/index.ts";
import { startGateway } from "../test/support/gateway.ts";
import { download, interleave, load, printTable, timed } from "./measure.ts";
import { ENGINES, type Rig } from "./rig.ts";
import { sqlFor, TABLES, type TableName } from "./tables.ts";
import { verify } from "./verify.ts";

const FORMATS = ["stream", "json", "ndjson", "csv"];
const ROWS = TABLES.lineitem.fullRows;

const seconds = (times) => `${times.seconds.toFixed(2)} s`;
const ratio = (slow, fast) => `${(slow.seconds / fast.seconds).toFixed(2)}×`;

export async function formats({ ours, parsing }: Rig, name: TableName) {
  const rows = [];
  for (const engine of ENGINES) {
    const cells = [engine];
    for (const format of FORMATS) {
      const [gateway, baseline] = await interleave(
        () => ours(engine, name, format),
        () => parsing(engine, name, format),
      );
      cells.push(`${seconds(gateway)}, ${ratio(baseline, gateway)}`);
    }
    rows.push(cells);
  }
  printTable(
    `${name}, ${TABLES[name].fullRows} rows: time, and speed against the parsing Worker`,
    ["", ...FORMATS],
    rows,
  );
}

export async function relay({ ours, parsing, checked, baseline, replay }: Rig) {
  const relaying = () => {
    const before = replay.bytesSent();
    const request = { method: "relay", source: "trino", sql: sqlFor("lineitem") };
    return checked(baseline.pid, baseline.url, request, (body) =>
      deepStrictEqual(body.length, replay.bytesSent() - before),
    );
  };
  const all = await interleave(
    relaying,
    () => ours("trino", "lineitem", "stream"),
    () => parsing("trino", "lineitem", "stream"),
  );
  const names = ["Relaying the pages untouched", "Sluice, stream", "JSON.parse and JSON.stringify"];
  const rows = all.map((times, at) => [names[at], seconds(times), ratio(times, all[0]), `${times.cpu.toFixed(2)} s`]);
  printTable(`${ROWS} lineitem rows from Trino's pages`, ["", "Time", "Against the relay", "CPU"], rows);
}

export async function durable({ ours, gateway, checked }: Rig) {
  const { pid } = gateway.workerd;
  let query: string;
  const store = async () => {
    if (query) await gateway.call(query, { method: "DELETE" });
    const { value, times } = await timed(pid, async () => {
      query = (await gateway.call("/v1/queries", { json: { source: "trino", sql: sqlFor("lineitem") } })).headers.get(
        "location",
      );
      return (await gateway.call(`${query}?wait=60`)).body;
    });
    deepStrictEqual([value.status, value.rowCount], ["succeeded", ROWS]);
    return times;
  };
  const read = (offset: number, limit: number) => () =>
    checked(pid, `${gateway.url}${query}/rows?format=stream&offset=${offset}&limit=${limit}`, undefined, (body) =>
      verify(body, "stream", "lineitem", limit),
    );
  const page = TABLES.lineitem.page.length;
  const all = await interleave(
    () => ours("trino", "lineitem", "stream"),
    store,
    read(0, ROWS),
    read(0, page),
    read(ROWS - page, page),
  );
  const names = ["Streamed directly", "Stored", "Read back", `The first ${page} rows`, `The last ${page} rows`];
  const rows = all.map((times, at) => [
    names[at],
    `${(times.seconds * 1000).toFixed(0)} ms`,
    ratio(times, all[0]),
    `${times.cpu.toFixed(2)} s`,
  ]);
  printTable(`A durable query of ${ROWS} lineitem rows`, ["", "Time", "Against direct", "CPU"], rows);
}

export async function requests({ gateway, baseline, cachedBytes }: Rig) {
  const rate =
    (pid: number, ...request: Parameters<typeof load>) =>
    async () => {
      const { value, times } = await timed(pid, () => load(...request));
      gateway.logs.length = 0;
      return { perSecond: value.perSecond, cpuMs: (times.cpu / value.replies) * 1000 };
    };
  const { pid } = gateway.workerd;
  const oneRow = { source: "trino", sql: sqlFor("one") };
  const cases = {
    "One row, against a bare proxy": [
      rate(pid, `${gateway.url}/v1/sql`, oneRow, '"rows":[{"answer":42}],"status":"succeeded"'),
      rate(baseline.pid, baseline.url, { ...oneRow, method: "proxy" }, '"data":[[42]]'),
    ],
    [`A cache hit of ${cachedBytes} bytes, against a fixed reply`]: [
      rate(pid, `${gateway.url}/v1/endpoints/small`, undefined, "sluice; hit"),
      rate(baseline.pid, baseline.url, undefined, '"status":"succeeded"'),
    ],
  };
  const rows = [];
  for (const [name, contenders] of Object.entries(cases)) {
    const [ours, theirs] = await interleave(...contenders);
    const share = `${Math.round((ours.perSecond / theirs.perSecond) * 100)}%`;
    rows.push([
      name,
      Math.round(ours.perSecond),
      Math.round(theirs.perSecond),
      share,
      `${ours.cpuMs.toFixed(3)} / ${theirs.cpuMs.toFixed(3)} ms`,
    ]);
  }
  printTable("Requests a second", ["", "Sluice", "Baseline", "Share", "CPU for each"], rows);
}

/** The client hands over parsed rows, so the gateway's lines are parsed too. */
export async function trino() {
  const engine = await startTrino();
  const gateway = await startGateway({ sources: { lake: { engine: "trino", url: engine.url } } });
  const sql = `SELECT * FROM tpch.sf1.lineitem LIMIT ${ROWS}`;
  const counted = (read: () => Promise<number>) => async () => {
    const { value, times } = await timed(process.pid, read);
    deepStrictEqual(value, ROWS);
    return times;
  };
  const throughGateway = async () => {
    const decoder = new TextDecoder();
    let [rest, rows] = ["", 0];
    await download(`${gateway.url}/v1/sql`, { source: "lake", sql, format: "stream" }, (piece) => {
      const lines = (rest + decoder.decode(piece, { stream: true })).split("\n");
      rest = lines.pop();
      for (const line of lines) rows += Array.isArray(JSON.parse(line));
    });
    return rows;
  };
  const withClient = async () => {
    const pages = await Trino.create({ server: engine.url, extraHeaders: { "X-Trino-User": "bench" } }).query(sql);
    return pages.fold(0, (page, rows) => rows + (page.data?.length ?? 0));
  };
  try {
    const [ours, theirs] = await interleave(counted(throughGateway), counted(withClient));
    printTable(
      `${ROWS} rows from Trino ${engine.version}`,
      ["Through Sluice", "trino-client, directly", "Speed"],
      [[seconds(ours), seconds(theirs), ratio(theirs, ours)]],
    );
  } finally {
    await Promise.all([gateway.close(), engine.stop()]);
  }
}
