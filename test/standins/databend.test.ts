import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "databend-driver";
import { describe, expect, onTestFinished, test } from "vitest";
import { databendRowEncoder, startDatabend } from "./index.ts";

async function start(options = {}) {
  const engine = await startDatabend({ password: "secret", ...options });
  onTestFinished(engine.close);
  const call = (path, body = undefined, headers = {}) =>
    fetch(engine.url + path, {
      method: body ? "POST" : "GET",
      headers: { authorization: `Basic ${btoa("sluice:secret")}`, "content-type": "application/json", ...headers },
      body: body && JSON.stringify(body),
    });
  const post = async (body, headers = {}) => (await call("/v1/query", body, headers)).json();
  return { engine, call, post, get: async (path) => (await call(path)).json() };
}

async function connect(options = {}) {
  const { engine } = await start(options);
  const dsn = `databend://sluice:secret@${new URL(engine.url).host}/?sslmode=disable&presign=off`;
  const connection = await new Client(dsn).getConn();
  const rows = async (sql) => (await connection.queryAll(sql)).map((row) => row.values());
  return { engine, connection, rows };
}

describe("the official client", () => {
  test.each([{ generation: "2023" }, { version: "1.2.600" }, { startingPages: 2 }, { cluster: true }])(
    "pages and sees errors on %o",
    async (options) => {
      const { engine, connection, rows } = await connect(options);
      const numbers = await rows("SELECT * FROM numbers_2500");
      expect(numbers).toEqual(Array.from({ length: 2500 }, (_, n) => [n, `row ${n}`]));
      expect(await connection.exec("INSERT INTO log VALUES (1)")).toBe(1);
      await expect(rows("SELECT * FROM nope")).rejects.toThrow(/1025/);
      await connection.close();
      expect(engine.violations).toEqual([]);
      expect(engine.running()).toEqual([]);
    },
  );

  test.each([
    ["boolean", true, true],
    ["int64", 2n ** 53n - 1n, Number.MAX_SAFE_INTEGER],
    ["float64", 1e30, 1e30],
    ["float64", -Infinity, -Infinity],
    ["decimal(20,4)", "-12.5", "-12.5000"],
    ["string", 'é"\\\n', 'é"\\\n'],
    ["int32", null, null],
    ["binary", Uint8Array.of(0, 255), Buffer.of(0, 255)],
    ["date", "2024-01-31", new Date("2024-01-31")],
    ["timestamp", "2024-01-31T10:00:00.123", new Date("2024-01-31T10:00:00.123Z")],
    ["timestamptz", "2024-01-31T10:00:00+08:00", new Date("2024-01-31T02:00:00Z")],
    ["json", '{"a":[1]}', '{"a":[1]}'],
    ["array<string>", ["a]", "c,'d", null], ["a]", "c,'d", null]],
    ["map<string,array<int32>>", new Map([["k", [1, 2]]]), { k: [1, 2] }],
    ["struct<a boolean, b string>", { a: false, b: "x" }, [false, "x"]],
  ])("reads %s", async (type, cell, value) => {
    const { engine, connection, rows } = await connect();
    engine.answer("SELECT v", { columns: [{ name: "v", type }], rows: [[cell]] });
    expect(await rows("SELECT v")).toEqual([[value]]);
    await connection.close();
  });

  test("keeps settings, a transaction and a temporary table, and loads through a stage", async () => {
    const { engine, connection } = await connect({ cluster: true, version: "1.2.780" });
    for (const sql of ["USE sales", "SET max_threads = 3", "CREATE TEMP TABLE t (a INT)", "BEGIN", "SELECT * FROM t"]) {
      await connection.exec(sql);
    }
    expect(engine.executions.at(-1)).toMatchObject({
      settings: { max_threads: "3" },
      session: { schema: "sales", transaction: "Active" },
    });
    await connection.exec("COMMIT");
    const stats = await connection.streamLoad("INSERT INTO people VALUES", [["1"], ["2"]], "stage");
    expect(stats.writeRows).toBe(2n);
    await connection.close();
    expect([engine.openTransactions(), engine.temporaryTables(), engine.violations]).toEqual([[], [], []]);
  });
});

test("only the latest page comes again, and without the session", async () => {
  const { engine, call, post, get } = await start();
  const once = { "x-databend-query-id": "q" };
  const first = await post({ sql: "SELECT * FROM endless" }, once);
  expect(await post({ sql: "SELECT * FROM endless" }, once)).toEqual({ ...first, session: null });
  await get(first.next_uri);
  expect((await call("/v1/query/q/page/0")).status).toBe(404);
  await call(first.kill_uri);
  expect((await call(first.next_uri)).status).toBe(400);
  expect((await get(first.final_uri)).error.code).toBe(1043);
  expect(engine.executions).toMatchObject([{ state: "cancelled" }]);
});

test("a waiting query repeats its next_uri, and expires when left alone", async () => {
  const { engine, post, get } = await start({ pollMs: 1, resultTimeoutMs: 200 });
  const first = await post({ sql: "SELECT * FROM slow" });
  expect(first).toMatchObject({ state: "Starting", schema: [] });
  expect(await get(first.next_uri)).toMatchObject({ state: "Running", next_uri: first.next_uri });
  await sleep(300);
  expect(engine.running()).toEqual([]);
});

test("a transaction continues only from its latest statement", async () => {
  const { post } = await start();
  const { session } = await post({ sql: "BEGIN" });
  await post({ sql: "SELECT 1", session });
  expect(await post({ sql: "SELECT 1", session })).toMatchObject({
    id: "",
    error: { code: 4003 },
    session: { txn_state: "Fail" },
  });
});

test("2022 rejects unknown fields, keeps sessions itself and sends the schema once", async () => {
  const { engine, call, post, get } = await start({ generation: "2022" });
  expect((await call("/v1/query", { sql: "SELECT 1", session: { settings: {} } })).status).toBe(400);
  const { session_id: id } = await post({ sql: "USE sales", session: { max_idle_time: 10 } });
  const first = await post({ sql: "SELECT * FROM numbers_1001", session: { id } });
  expect(first.schema.fields).toHaveLength(2);
  expect(await get(first.next_uri)).toMatchObject({ schema: null, data: [[1000, "row 1000"]], next_uri: null });
  expect(engine.executions[1].session.schema).toBe("sales");
});

test("in 2023, final does not stop a running query", async () => {
  const { engine, call, post } = await start({ generation: "2023" });
  expect((await call((await post({ sql: "SELECT * FROM endless" })).final_uri)).status).toBe(400);
  expect(engine.running()).toHaveLength(1);
});

test.each([
  ["1.2.4", [String.raw`['\'"\\']`, "NULL"]],
  ["1.2.600", [String.raw`['''"\']`, "NULL"]],
  ["1.2.934", [String.raw`["'\"\"]`, null]],
])("%s quotes elements and writes NULL its own way", (version, cells) => {
  const columns = [
    { name: "a", type: "array<string>" },
    { name: "b", type: "string" },
  ];
  expect(JSON.parse(databendRowEncoder(columns, { version })([[`'"\\`], null]))).toEqual(cells);
});
