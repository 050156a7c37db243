import { expect, onTestFinished, test, vi } from "vitest";
import { starRocksHead, starRocksLineEncoder, startStarRocks } from "./index.ts";

async function start(options = {}) {
  const engine = await startStarRocks({ password: "secret", ...options });
  onTestFinished(engine.close);
  const run = (query, sessionVariables = {}, signal = null) =>
    fetch(`${engine.url}/api/v1/catalogs/default_catalog/sql`, {
      method: "POST",
      headers: { authorization: `Basic ${btoa("sluice:secret")}` },
      body: JSON.stringify({ query, sessionVariables }),
      signal,
    });
  return { engine, run };
}

test("a SELECT ends with statistics, and a late failure drops the socket", async () => {
  const { engine, run } = await start();
  const lines = (await (await run("SELECT * FROM numbers_2;")).text()).trim().split("\n");
  expect(lines.map((line) => Object.keys(JSON.parse(line))[0])).toEqual(
    "connectionId meta data data statistics".split(" "),
  );
  engine.answer("SELECT 2", { columns: [{ name: "a", type: "int32" }], rows: [[1], [2]], failAfter: 1 });
  await expect((await run("SELECT 2")).text()).rejects.toThrow();
  expect(engine.executions.map(({ state }) => state)).toEqual(["finished", "failed"]);
  expect(engine.violations).toEqual([]);
});

test("a pooled connection keeps variables, and after a SELECT drops planning errors", async () => {
  const { run } = await start({ ignoreConnectionClose: true });
  expect((await run("SELECT * FROM nope", { time_zone: "Asia/Tokyo" })).status).toBe(500);
  const shown = await (await run("SHOW VARIABLES LIKE 'time_zone'")).json();
  expect(shown.data).toEqual([{ Variable_name: "time_zone", Value: "Asia/Tokyo" }]);
  await (await run("SELECT 1")).text();
  await expect(run("SELECT * FROM nope")).rejects.toThrow();
});

test("KILL finds a query only while its client is connected", async () => {
  const { engine, run } = await start();
  const kept = await run("SELECT * FROM slow", { custom_query_id: "kept" });
  expect((await run("KILL QUERY 'kept'")).status).toBe(200);
  await expect(kept.text()).rejects.toThrow();

  const caller = new AbortController();
  await run("SELECT * FROM slow", { custom_query_id: "lost" }, caller.signal);
  caller.abort();
  await vi.waitFor(async () => expect(await (await run("SHOW PROCESSLIST")).text()).not.toContain("slow"));
  expect((await run("KILL QUERY 'lost'")).status).toBe(500);
  expect(engine.running()).toHaveLength(1);
});

test("a server before 3.3.6 has no query ids", async () => {
  const { engine, run } = await start({ legacy: true });
  expect((await run("SELECT 1", { custom_query_id: "a" })).status).toBe(500);
  expect((await run("KILL QUERY 'a'")).status).toBe(500);
  expect(engine.violations).toHaveLength(1);
});

test.each([
  ["float32", 3273.8, "float", "3273.800048828125"],
  ["float64", 1e30, "double", "1e+30"],
  ["array<decimal(4,3)>", ["1.1", null], "array<DECIMAL32(4,3)>", '["1.100", null]'],
  ["struct<b boolean, a int128>", { b: true, a: 1n }, "struct<b boolean, a largeint(40)>", '{"a": "1", "b": 1}'],
  ["timestamp", "2024-01-31T10:00:00.120", "datetime", '"2024-01-31 10:00:00.120000"'],
])("spells %s", (type, cell, name, text) => {
  const columns = [{ name: "a", type }];
  expect(JSON.parse(starRocksHead(columns)[1]).meta[0].type).toBe(name);
  expect(starRocksLineEncoder(columns)([cell])).toBe(`{"data":[${text}]}\n`);
});
