import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { startTrino } from "../standins/index.ts";
import { KEYS } from "../support/gateway.ts";
import { leftovers, NOTHING, storageOf, storedText } from "../support/storage.ts";
import { ended, gatewayFor, kept, logged, numbered, numbersFrom, parseStream, SOON, submit } from "./support.ts";

const trino = await kept(startTrino({ password: "engine-password", pollMs: 100 }));
const sources = { lake: trino.source };
const gateway = await gatewayFor({ sources, limits: { durableBytes: 12_000_000 } });
const start = (sql: string, more = {}, init?) => submit(gateway, { source: "lake", sql, ...more }, init);
const range = async (query: string, search = "") =>
  parseStream((await gateway.call(`${query}/rows?format=stream&${search}`)).text);
const runs = (text: string) => trino.executions.filter(({ sql }) => sql.includes(text));

test("made-up ids reach no object", async () => {
  for (const id of ["x", "0".repeat(64), "ab".repeat(32)]) {
    for (const [method, rest] of [
      ["GET", ""],
      ["GET", "/rows"],
      ["DELETE", ""],
    ]) {
      expect((await gateway.call(`/v1/queries/${id}${rest}`, { method })).status).toBe(404);
    }
    expect((await gateway.call(`/v1/sessions/lake.${id}`)).status).toBe(404);
  }
  expect([storageOf(gateway, "SluiceQuery").files, storageOf(gateway, "SluiceSession").files]).toEqual([0, 0]);
});

describe("a finished query", async () => {
  trino.answer("SELECT many", numbered(150_000, { pageRows: 70_000 }));
  let query: string;

  test("runs with nobody reading, and reports its status", async () => {
    query = await start("SELECT many");
    await expect.poll(() => runs("many")[0]?.state, SOON).toBe("finished");
    expect(await ended(gateway, query)).toMatchObject({
      id: query.split("/").at(-1),
      ...{ status: "succeeded", rowCount: 150_000, truncated: false, error: null },
      columns: [{ name: "n", type: "int", nativeType: "bigint" }, { name: "label" }],
      progress: { engineQueryId: runs("many")[0].id },
    });
  });

  test("gives any range, any number of times", async () => {
    const offsets = fc.oneof(fc.nat(160_000), fc.constantFrom(0, 69_999, 70_000, 149_999, 150_000));
    const property = fc.asyncProperty(offsets, fc.oneof(fc.nat(3), fc.nat(60_000)), async (offset, limit) => {
      const { head, rows, end } = await range(query, `offset=${offset}&limit=${limit}`);
      const expected = numbersFrom(offset, Math.max(0, Math.min(limit, 150_000 - offset)));
      expect(JSON.stringify(rows) === JSON.stringify(expected)).toBe(true);
      expect([head.columns.length, end.rowCount, end.next === null]).toEqual([
        2,
        rows.length,
        offset + limit >= 150_000,
      ]);
    });
    await fc.assert(property, { seed: 4, numRuns: 40 });
  });

  test("is paged by next, or by Link where the format has no place for it", async () => {
    const page = await gateway.call(`${query}/rows?offset=149997&limit=2&shape=arrays`);
    const last = await gateway.call(page.body.next);
    expect([...page.body.rows, ...last.body.rows, last.body.next]).toEqual([...numbersFrom(149_997, 3), null]);
    const { headers } = await gateway.call(`${query}/rows?limit=2&format=csv`);
    expect(headers.get("link")).toBe(`<${query}/rows?limit=2&format=csv&offset=2>; rel="next"`);
  });

  test("is stored in chunks of at most 1 MB, under a format version", () => {
    const [{ tables }] = storageOf(gateway, "SluiceQuery").objects;
    expect(Math.max(...tables.chunks.map(({ bytes }) => bytes.length))).toSatisfy(
      (size: number) => size > 500_000 && size <= 1_000_000,
    );
    expect(tables._cf_KV.map(({ key }) => key)).toContain("format");
  });

  test("is gone once deleted", async () => {
    expect((await gateway.call(query, { method: "DELETE" })).status).toBe(204);
    expect((await gateway.call(query)).status).toBe(404);
    await expect.poll(() => leftovers(gateway, "SluiceQuery"), SOON).toEqual(NOTHING);
  });
});

test("a row, and a statement, larger than a stored value", async () => {
  const long = "é€".repeat(700_000);
  const rows = [["a"], [long], ["b"], [long.slice(0, 399_998)], ["c"]];
  trino.answer(/wide$/, { columns: [{ name: "a", type: "string" }], rows });
  const query = await start(`SELECT /*${"€".repeat(600_000)}*/ wide`);
  for (const offset of [0, 1, 2, 4]) {
    expect(JSON.stringify((await range(query, `offset=${offset}`)).rows) === JSON.stringify(rows.slice(offset))).toBe(
      true,
    );
  }
});

test("several readers follow a query while it runs", async () => {
  trino.answer("SELECT paced", numbered(50, { pageRows: 10, pageDelayMs: 300 }));
  const query = await start("SELECT paced");
  const readers = Promise.all([range(query), range(query, "offset=45")]);
  const page = await range(query, "limit=5");
  expect(page.end.next).toMatch(/offset=5/);
  expect((await gateway.call(query)).body).toMatchObject({ status: "running", progress: { state: "RUNNING" } });
  expect((await readers).map(({ rows }) => rows)).toEqual([numbersFrom(0, 50), numbersFrom(45, 5)]);
});

test("a failed query's rows never read as complete", async () => {
  trino.answer(
    "SELECT doomed",
    numbered(50, { pageRows: 10, pageDelayMs: 400, failAfter: 30, error: { message: "Division by zero" } }),
  );
  const query = await start("SELECT doomed");
  expect((await range(query)).end).toMatchObject({ status: "failed", error: { detail: "Division by zero" } });
  expect((await gateway.call(`${query}/rows?limit=5`)).status).toBe(422);
  expect(await ended(gateway, query)).toMatchObject({ status: "failed", error: { code: "sql_error" } });
});

describe("each way of ending early reaches the engine", () => {
  const reached = () => expect.poll(trino.running, SOON).toEqual([]);

  test("cancel", async () => {
    const query = await start("SELECT * FROM slow");
    await expect.poll(trino.running, SOON).toHaveLength(1);
    expect(storedText(gateway, "SluiceQuery")).toMatch(/FROM slow/);
    expect(storedText(gateway, "SluiceQuery")).not.toMatch(/engine-password|Basic /);
    const waiting = Promise.all([ended(gateway, query), gateway.call(`${query}/rows`)]);
    await gateway.call(query, { method: "DELETE" });
    expect(await waiting).toMatchObject([{ status: "cancelled" }, { status: 409, body: { code: "cancelled" } }]);
    await reached();
  });

  test.each([
    ["SELECT * FROM slow", { timeout: 0.5 }, { status: "failed", error: { code: "timeout" } }],
    ["SELECT * FROM endless", {}, { status: "failed", error: { code: "too_large" } }],
    ["SELECT * FROM endless", { maxRows: 1500 }, { status: "succeeded", rowCount: 1500, truncated: true }],
  ])("%s with %j", async (sql, more, outcome) => {
    expect(await ended(gateway, await start(sql, more))).toMatchObject(outcome);
    await reached();
  });
});

describe("Idempotency-Key", () => {
  const headers = { "idempotency-key": "order-1" };
  const sql = "INSERT INTO log VALUES ('once')";

  test("50 concurrent submissions run once and get one id", async () => {
    const paths = new Set(await Promise.all(Array.from({ length: 50 }, () => start(sql, {}, { headers }))));
    const [query] = paths;
    expect([paths.size, (await ended(gateway, query)).updateCount, runs("once").length]).toEqual([1, 1, 1]);
    expect(await submit(gateway, { sql, source: "lake" }, { headers })).toBe(query);
  });

  test("another body is a conflict, and another caller has keys of their own", async () => {
    const json = { source: "lake", sql: "SELECT 1" };
    expect((await gateway.call("/v1/queries", { json, headers })).body.code).toBe("conflict");
    expect((await gateway.call("/v1/queries", { json, headers, key: KEYS.other })).status).toBe(202);
  });

  test("deleting the query does not let its key run it again", async () => {
    await gateway.call(await start(sql, {}, { headers }), { method: "DELETE" });
    await start(sql, {}, { headers });
    expect(runs("once")).toHaveLength(1);
  });
});

test("credentials in options are not stored", async () => {
  const json = { source: "lake", sql: "SELECT 1", options: { extraCredentials: { a: "b" } } };
  expect((await gateway.call("/v1/queries", { json })).body.code).toBe("unsupported");
});

const frugal = await gatewayFor({ sources, limits: { subrequests: 5, resultTtl: 2 } });

describe("with small budgets", () => {
  trino.answer("SELECT paged", numbered(400, { pageRows: 10 }));
  const statement = { source: "lake", sql: "SELECT paged" };

  test("a direct query fails while it can still cancel, and names the way out", async () => {
    expect((await frugal.sql(statement)).body).toMatchObject({
      code: "too_large",
      detail: expect.stringContaining("/v1/queries"),
    });
    await expect.poll(trino.running, SOON).toEqual([]);
  });

  test("a durable one takes an alarm for each allowance", async () => {
    const query = await submit(frugal, statement);
    expect(await ended(frugal, query)).toMatchObject({ status: "succeeded", rowCount: 400 });
    const line = () => logged(frugal, "query").find(({ id }) => query.endsWith(id));
    await expect.poll(line, SOON).toBeDefined();
    expect(line().alarms).toBeGreaterThanOrEqual(Math.floor(line().engineRequests / 5) - 1);
    expect(line().engineRequests).toBeGreaterThan(40);
  });

  test("expiry leaves no storage and no alarm", async () => {
    const query = await submit(
      frugal,
      { source: "lake", sql: "SELECT nonsense" },
      { headers: { "idempotency-key": "k" } },
    );
    expect(leftovers(frugal, "SluiceQuery").alarms).toBeGreaterThan(0);
    await expect.poll(() => leftovers(frugal, "SluiceQuery"), SOON).toEqual(NOTHING);
    expect((await frugal.call(query)).status).toBe(404);
  });
});
