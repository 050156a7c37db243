import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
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
