import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { startDruid } from "./index.ts";

async function start(options = {}) {
  const engine = await startDruid(options);
  onTestFinished(engine.close);
  const format = { resultFormat: "arrayLines", header: true, typesHeader: true, sqlTypesHeader: true };
  const run = (query, more = {}) =>
    fetch(`${engine.url}/druid/v2/sql`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ query, ...format, ...more }),
    });
  return { engine, run, text: async (query, more = {}) => (await run(query, more)).text() };
}

test("only a whole result ends with a blank line", async () => {
  const { engine, text } = await start();
  expect(await text("SELECT 1")).toBe('["EXPR$0"]\n["LONG"]\n["INTEGER"]\n[1]\n\n');
  engine.answer("SELECT 2", { columns: [{ name: "a", type: "int64" }], rows: [[1], [2]], failAfter: 1 });
  expect(await text("SELECT 2")).toBe('["a"]\n["LONG"]\n["BIGINT"]\n[1]\n');
});

test("a legacy server has one header row and the old error shape", async () => {
  const { run, text } = await start({ legacy: true });
  expect(await text("SELECT 1 AS a")).toBe('["a"]\n[1]\n\n');
  expect(await (await run("SELECT * FROM nope")).json()).toMatchObject({ error: "Plan validation failed" });
});

test("the context shapes arrays and times, and a leading SET overrides it", async () => {
  const { engine, text } = await start();
  const columns = [
    { name: "a", type: "array<int64>" },
    { name: "t", type: "timestamptz" },
  ];
  engine.answer("SELECT 2", { columns, rows: [[[1], "2024-01-02T03:04:05Z"]] });
  expect(await text("SELECT 2")).toContain('["[1]","2024-01-02T03:04:05.000Z"]');
  const context = { sqlStringifyArrays: false, sqlTimeZone: "UTC" };
  expect(await text("SET sqlTimeZone = 'Asia/Tokyo'; SELECT 2", { context })).toContain(
    '[[1],"2024-01-02T12:04:05.000+09:00"]',
  );
});

test("a quoted BIGINT parameter is refused", async () => {
  const { engine, run } = await start();
  expect((await run("SELECT ?", { parameters: [{ type: "BIGINT", value: "1" }] })).status).toBe(500);
  expect(engine.violations).toHaveLength(1);
});

test("DELETE cancels by query id", async () => {
  const { engine, run } = await start();
  const pending = run("SELECT * FROM slow", { context: { sqlQueryId: "q" } });
  await vi.waitFor(() => expect(engine.running()).toHaveLength(1));
  expect((await fetch(`${engine.url}/druid/v2/sql/q`, { method: "DELETE" })).status).toBe(202);
  expect(await (await pending).json()).toMatchObject({ category: "CANCELED" });
});

test("a stalled reader stalls the rows", async () => {
  const { engine, run } = await start();
  const response = await run("SELECT * FROM endless");
  await vi.waitFor(
    async () => {
      const { rowsSent } = engine.executions[0];
      await sleep(100);
      expect(engine.executions[0].rowsSent).toBe(rowsSent);
    },
    { timeout: 4000 },
  );
  await response.body?.cancel();
  await vi.waitFor(() => expect(engine.running()).toEqual([]));
});
