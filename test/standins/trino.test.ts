import { setTimeout as sleep } from "node:timers/promises";
import { BasicAuth, Trino } from "trino-client";
import { expect, onTestFinished, test } from "vitest";
import { startTrino, trinoRowEncoder } from "./index.ts";

async function start(options = {}) {
  const engine = await startTrino(options);
  onTestFinished(engine.close);
  return engine;
}

async function rowsFrom(client, sql) {
  const rows = [];
  for await (const page of await client.query(sql)) {
    if (page.error) throw page.error;
    rows.push(...(page.data ?? []));
  }
  return rows;
}

const get = async (url) => (await fetch(url)).json();
const post = (engine, body, headers = {}) =>
  fetch(`${engine.url}/v1/statement`, { method: "POST", body, headers: { "x-trino-user": "ann", ...headers } });
const register = async (engine, sql, headers = {}) => (await (await post(engine, sql, headers)).json()).nextUri;

async function lastPage(engine, sql, headers = {}) {
  for (let next = await register(engine, sql, headers); ; ) {
    const response = await fetch(next);
    const page = await response.json();
    if (!page.nextUri) return { ...page, headers: response.headers };
    next = page.nextUri;
  }
}

test("the official client pages, keeps a session and sees errors", async () => {
  const engine = await start({ password: "secret", emptyPages: 1 });
  const client = Trino.create({ server: engine.url, auth: new BasicAuth("sluice", "secret") });
  const rows = await rowsFrom(client, "SELECT * FROM numbers_2500");
  expect(rows).toEqual(Array.from({ length: 2500 }, (_, n) => [n, `row ${n}`]));

  engine.answer("SELECT ?, '?'", { columns: [{ name: "a", type: "int32" }], rows: [[7]] });
  await rowsFrom(client, "USE lake.sales");
  await rowsFrom(client, "SET SESSION note = 'a, b+é'");
  await rowsFrom(client, "PREPARE p FROM SELECT ?, '?'");
  expect(await rowsFrom(client, "EXECUTE p USING ARRAY[1, 2]")).toEqual([[7]]);
  expect(engine.executions.at(-1)).toMatchObject({
    parameters: ["ARRAY[1, 2]"],
    settings: { note: "a, b+é" },
    session: { catalog: "lake", schema: "sales" },
  });

  await expect(rowsFrom(client, "SELECT *\nFROM nope")).rejects.toMatchObject({
    errorName: "TABLE_NOT_FOUND",
    errorLocation: { lineNumber: 2, columnNumber: 6 },
  });
  expect(engine.violations).toEqual([]);
  expect(engine.running()).toEqual([]);
});

test("the first GET starts a query, and only the last page replays", async () => {
  const engine = await start();
  const queued = await register(engine, "SELECT * FROM endless");
  expect(engine.executions).toEqual([]);
  const first = (await get(queued)).nextUri;
  expect((await fetch(first, { method: "HEAD" })).status).toBe(404);
  const page = await get(first);
  expect(await get(first)).toEqual(page);
  await get(page.nextUri);
  expect((await fetch(first)).status).toBe(410);
  expect((await fetch(first, { method: "DELETE" })).status).toBe(204);
  expect(engine.executions).toMatchObject([{ state: "cancelled", rowsSent: 1000 }]);
  expect(engine.violations).toHaveLength(1);
});

test("an unpolled query is abandoned", async () => {
  const engine = await start({ abandonMs: 20 });
  const { nextUri } = await get(await register(engine, "SELECT * FROM endless"));
  await sleep(60);
  expect((await get(nextUri)).error.errorName).toBe("ABANDONED_QUERY");
});

test("a failure aborts its transaction until it is rolled back", async () => {
  const engine = await start();
  expect((await lastPage(engine, "START TRANSACTION")).error.errorName).toBe("INCOMPATIBLE_CLIENT");
  const begun = await lastPage(engine, "START TRANSACTION READ ONLY", { "x-trino-transaction-id": "NONE" });
  const inside = { "x-trino-transaction-id": begun.headers.get("x-trino-started-transaction-id") };
  expect((await lastPage(engine, "INSERT INTO log VALUES (1)", inside)).error.errorName).toBe("READ_ONLY_VIOLATION");
  expect((await lastPage(engine, "SELECT 1", inside)).error.errorName).toBe("TRANSACTION_ALREADY_ABORTED");
  expect((await lastPage(engine, "ROLLBACK", inside)).headers.has("x-trino-clear-transaction-id")).toBe(true);
  expect(engine.openTransactions()).toEqual([]);
});

test.each([
  [{ "x-forwarded-for": "10.0.0.1" }, 406],
  [{ "x-trino-schema": "tiny" }, 400],
  [{ "x-trino-session": "a=b=c" }, 400],
  [{ authorization: `Basic ${btoa("ann:secret")}` }, 401],
])("refuses %o with %i", async (headers, status) => {
  const engine = await start();
  expect((await post(engine, "SELECT 1", headers)).status).toBe(status);
  expect(engine.violations).toHaveLength(1);
});

test.each([
  ["float64", 1e10, "1.0E10"],
  ["float64", -0, "-0.0"],
  ["float32", 3273.8, "3273.8"],
  ["float64", Number.NaN, '"NaN"'],
  ["map<int32,struct<a int64>>", new Map([[2, { a: 2n ** 63n - 1n }]]), '{"2":[9223372036854775807]}'],
  ["timestamptz", "2024-01-31T10:00:00Z", '"2024-01-31 10:00:00.000 UTC"'],
])("spells %s %s", (type, cell, text) => {
  expect(trinoRowEncoder([{ name: "a", type }])([cell])).toBe(`[${text}]`);
});
