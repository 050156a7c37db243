import { readFileSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { afterAll, beforeEach, describe, expect, it } from "vitest";
import { listen } from "../standins/core/http.ts";
import { gatewayFor, PATIENTLY, realEngine } from "./support.ts";

const FLIGHTS = JSON.parse(
  readFileSync(new URL("../../node_modules/vega-datasets/data/flights-20k.json", import.meta.url), "utf8"),
);

const druid = await realEngine("druid");

/** Druid lists no queries, but it answers a cancel with 202 only for one that it is still running. */
const cancels: { path: string; status: number }[] = [];
const watcher = await listen(async ({ method, path, body }, response) => {
  const headers = { "Content-Type": "application/json" };
  const reply = await fetch(druid.url + path, { method, headers, body: body || undefined });
  if (method === "DELETE") cancels.push({ path, status: reply.status });
  response.writeHead(reply.status, { "X-Druid-SQL-Header-Included": "yes" });
  await pipeline(reply.body ?? [], response).catch(() => {});
});
afterAll(() => watcher.close());

const gateway = await gatewayFor({
  sources: {
    events: { ...druid.source, allowSettings: ["sqlTimeZone", "maxScatterGatherBytes", "useApproximateCountDistinct"] },
    watched: { ...druid.source, url: watcher.url },
  },
});

const query = (sql: string, more = {}) => gateway.sql({ source: "events", shape: "arrays", sql, ...more });
const rowsOf = async (sql: string, more = {}) => {
  const { body } = await query(sql, more);
  return body.rows ?? body;
};

describe("types", () => {
  const MAX = "9223372036854775807";
  const MIN = "-9223372036854775808";

  it.each([
    ["__time", "timestamptz", ["2024-01-01T00:00:00.000Z", "2024-01-02T03:04:05.678Z", "2024-01-03T23:59:59.999Z"]],
    ["CAST(__time AS DATE)", "date", ["2024-01-01", "2024-01-02", "2024-01-03"]],
    ["a_long", "int", [MAX, MIN, null]],
    ["a_long > 0", "boolean", [true, false, null]],
    ["a_float", "float", [3.4028235e38, 0.1, null]],
    ["a_double", "float", [Number.MAX_VALUE, Number.MIN_VALUE, null]],
    ["a_double * -10", "float", ["-Infinity", -5e-323, null]],
    ["a_double * 10 - a_double * 10", "float", ["NaN", 0, null]],
    ["a_string", "string", ['héllo "wörld" \\ 😀\n', "", null]],
    ["multi", "string", ['["a","b"]', "c", null]],
    ["longs", "array", [[MAX, null, MIN], [], null]],
    ["strings", "array", [["x", null, ""], [], null]],
    ["doubles", "array", [[0.1, -2.5], [], null]],
    ["ARRAY[a_float]", "array", [[3.4028235e38], [0.1], [null]]],
    ["ARRAY[longs]", "array", [[[MAX, null, MIN]], [[]], [null]]],
    ["JSON_VALUE(nested, '$.list' RETURNING BIGINT ARRAY)", "array", [[1, "two", null], null, null]],
    ["JSON_QUERY(nested, '$.inner')", "json", [{ x: 1.5 }, null, null]],
    ["visitors", "other", ["AQAAAQAAAAMDMA==", "AQAAAQAAAANbAQ==", "AQAAAAAAAA=="]],
  ])("%s is %s", async (expression, type, values) => {
    const { body } = await query(`SELECT __time, ${expression} AS v FROM kinds ORDER BY __time`);
    expect(body.columns[1].type).toBe(type);
    expect(body.rows.map((row) => row[1])).toEqual(values);
  });

  it("keeps the digits inside JSON", async () => {
    expect((await query("SELECT nested FROM kinds WHERE id = 1")).text).toContain('{"big":9007199254740993,');
  });

  it("gives times in the sqlTimeZone", async () => {
    const settings = { sqlTimeZone: "Asia/Kolkata" };
    expect(await rowsOf("SELECT __time, CAST(__time AS DATE) FROM kinds WHERE id = 3", { settings })).toEqual([
      ["2024-01-04T05:29:59.999+05:30", "2024-01-04"],
    ]);
  });
});

describe("results", () => {
  it("gives back every flight that was loaded", async () => {
    const rows = await rowsOf("SELECT __time, origin, destination, delay, distance FROM flights");
    const loaded = FLIGHTS.map(({ date, origin, destination, delay, distance }) => [
      `${date.replaceAll("/", "-").replace(" ", "T")}:00.000Z`,
      ...[origin, destination, delay, distance],
    ]);
    expect(rows.sort()).toEqual(loaded.sort());
  });

  it("counts distinct values exactly unless asked not to", async () => {
    const sql = "SELECT COUNT(DISTINCT origin) FROM flights";
    const exact = [[new Set(FLIGHTS.map(({ origin }) => origin)).size]];
    expect(await rowsOf(sql)).toEqual(exact);
    expect(await rowsOf(`SET useApproximateCountDistinct = true; ${sql};`)).toEqual([[219]]);
  });

  it("keeps repeated names, and the columns of an empty result", async () => {
    expect(await rowsOf("SELECT 1 AS a, 2 AS a", { shape: "objects" })).toEqual([{ a: 1, a_2: 2 }]);
    expect((await query("SELECT id FROM kinds WHERE id = 0")).body).toMatchObject({
      columns: [{ name: "id" }],
      rows: [],
    });
  });

  it.each([
    [2, true],
    [3, false],
  ])("with maxRows %i of three, truncated is %s", async (maxRows, truncated) => {
    expect((await query("SELECT id FROM kinds", { maxRows })).body).toMatchObject({ rowCount: maxRows, truncated });
  });
});

describe("parameters", () => {
  it.each([
    [{ type: "int", value: "9223372036854775807" }, "9223372036854775807"],
    [{ type: "int", value: "-9223372036854775808" }, "-9223372036854775808"],
    [0.1, 0.1],
    [true, true],
    [null, null],
    ["it's ? \\ -- é😀", "it's ? \\ -- é😀"],
    [{ type: "date", value: "2024-02-29" }, "2024-02-29"],
    [{ type: "timestamptz", value: "2024-01-31T10:00:00.123+05:30" }, "2024-01-31T04:30:00.123Z"],
    [{ type: "json", value: { a: [1, null] } }, { a: [1, null] }],
  ])("%j comes back", async (value, expected) => {
    expect(await rowsOf("SELECT :value", { params: { value } })).toEqual([[expected]]);
  });

  it("finds an instant to the millisecond in any sqlTimeZone", async () => {
    const params = [{ type: "timestamptz", value: "2024-01-02T03:04:05.678Z" }];
    const settings = { sqlTimeZone: "America/New_York" };
    expect(await rowsOf("SELECT id FROM kinds WHERE __time = ?", { params, settings })).toEqual([[2]]);
  });

  it.each([
    [
      [1, 3],
      [[1], [3]],
    ],
    [[], []],
  ])("filters by the list %j", async (ids, rows) => {
    expect(await rowsOf("SELECT id FROM kinds WHERE id IN (:ids) GROUP BY 1", { params: { ids } })).toEqual(rows);
  });
});

describe("errors", () => {
  it.each([
    ["SELECT\n:long_name, nope FROM kinds", { line: 2, column: 13 }],
    ["SELECT :long_name +* 2", { line: 1, column: 19 }],
  ])("points into %j", async (sql, engine) => {
    expect((await query(sql, { params: { long_name: 1 } })).body).toMatchObject({ code: "sql_error", engine });
  });

  it.each([
    "SELECT 1 / 0",
    "SELECT 1 / (id - 1) FROM kinds",
    "SELECT PARSE_JSON(a_string) FROM kinds",
    "SELECT * FROM kinds ORDER BY id",
    "INSERT INTO copy SELECT * FROM kinds PARTITIONED BY ALL",
  ])("blames the statement for %s", async (sql) => {
    expect((await query(sql)).body).toMatchObject({ status: 422, code: "sql_error" });
  });

  it("names none of the cluster's servers", async () => {
    const { body } = await query("SELECT origin FROM flights", { settings: { maxScatterGatherBytes: "10" } });
    expect(body.detail).toMatch(/url\[hidden\] max scatter-gather/);
  });

  it("fails a result that Druid gives up on after its 200", async () => {
    const sql = "SELECT __time, origin, distance / (TIME_EXTRACT(__time, 'MONTH') - 3) FROM flights ORDER BY __time";
    const { status, text } = await query(sql, { format: "stream" });
    expect(status).toBe(200);
    expect(JSON.parse(text.trimEnd().split("\n").at(-1))).toMatchObject({
      status: "failed",
      error: { code: "interrupted" },
    });
  });
});

describe("cancelling", () => {
  const PAIRS = "FROM flights a CROSS JOIN (SELECT delay FROM flights) b";
  const SILENT = `SELECT SUM(STRLEN(CONCAT(a.origin, a.delay * b.delay))) ${PAIRS}`;

  async function expectEnded() {
    await expect.poll(() => cancels.length, PATIENTLY).toBeGreaterThan(0);
    const [{ path, status }] = cancels;
    expect((await fetch(druid.url + path, { method: "DELETE" })).status).toBe(404);
    return status;
  }

  beforeEach(() => {
    cancels.length = 0;
  });

  it.each([
    ["while rows flow", `SELECT a.origin, a.delay * b.delay ${PAIRS}`],
    ["before any row", SILENT],
  ])("ends the query after a hang-up %s", async (_name, sql) => {
    const hangUp = new AbortController();
    const json = { source: "watched", format: "stream", sql, timeout: 40 };
    const { body } = await gateway.fetch("/v1/sql", { json, signal: hangUp.signal });
    await body.getReader().read();
    hangUp.abort();
    expect(await expectEnded()).toBe(202);
  });

  it("ends the query at the timeout", async () => {
    expect((await query(SILENT, { source: "watched", timeout: 1 })).body).toMatchObject({
      status: 504,
      code: "timeout",
    });
    // Druid has the same timeout, so either may come first.
    await expectEnded();
  });
});
