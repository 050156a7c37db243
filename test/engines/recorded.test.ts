// Decodes replies that Databend's and StarRocks' own test suites recorded. They are read where they lie.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { StarRocksDriver } from "../../src/drivers/starrocks/index.ts";
import { answering } from "../drivers/databend-support.ts";
import { finish, run, start } from "../drivers/drive.ts";

const FOLDER = process.env.SLUICE_RECORDED ?? join(import.meta.dirname, "../../../shared/engines/recorded");

const recorded = (path: string): string => readFileSync(join(FOLDER, path), "utf8");

describe("StarRocks", () => {
  const CONNECTION = '{"connectionId":7}\n';
  const STATISTICS = '{"statistics":{"scanRows":0,"scanBytes":0,"returnRows":0}}\n';

  function decode(body: string, status = 200) {
    const fetch = async () => new Response(body, { status });
    return run(new StarRocksDriver({ url: "http://starrocks.test", variables: [], retries: 0, fetch }), "SELECT 1");
  }

  /** Upstream asked for these without their first and last lines. */
  const select = (name: string) => decode(CONNECTION + recorded(`starrocks/${name}.ndjson`) + STATISTICS);

  /** The rows as JSON.parse reads them, which is exact where there are no big numbers and no times. */
  const plainRows = (name: string) =>
    recorded(`starrocks/${name}.ndjson`)
      .trim()
      .split("\n")
      .slice(1)
      .map((line) => JSON.parse(line).data);

  it("scalars keep every digit, under both spellings of DECIMAL", async () => {
    const { columns, rows, lines } = await select("select-scalars");
    expect(columns.map(({ type }) => type).join(" ")).toBe(
      "date timestamp string string boolean int int int int int float float decimal",
    );
    expect(rows[0]).toEqual(Array(13).fill(null));
    expect(rows[1]).toEqual([
      ...["2020-01-25", "2022-12-26T09:06:09", "anhui", "anhui", false, -127, 1, -2147450879],
      ...["-9223372036854743039", "-18446744073709518847", 3273.8, 324.55, "29.628000000"],
    ]);
    expect(rows.map((row) => row[10])).toEqual([null, 3273.8, 3273.9, 3274.1]);
    const older = await decode(CONNECTION + recorded("starrocks/select-scalars-with-statistics.ndjson"));
    expect([older.lines, older.summary.rowCount]).toEqual([lines, 4]);
  });

  it.each([
    ["select-arrays", ["int", ...Array(13).fill("array")], 4],
    ["select-map-struct", ["int", "map", "struct", "struct"], 5],
  ])("%s keeps its nesting, NULLs and scales", async (name, types, rowCount) => {
    const { columns, rows, summary } = await select(name);
    expect(columns.map(({ type }) => type)).toEqual(types);
    expect([rows, summary.rowCount]).toEqual([plainRows(name), rowCount]);
  });

  it("a body without its statistics is not taken for whole", async () => {
    const { rows, error } = await decode(CONNECTION + recorded("starrocks/select-scalars.ndjson"));
    expect([rows.length, error.code]).toEqual([4, "interrupted"]);
  });

  it.each([
    ["show-variables", ["Variable_name", "Value"], ["broadcast_row_limit", "14000000"]],
    [
      "show-create-table",
      ["Table", "Create Table"],
      ["duplicate_table_with_null", expect.stringMatching(/^CREATE TABLE .*\n.*"1"\n\);$/s)],
    ],
  ])("%s becomes a row", async (name, names, row) => {
    const { columns, rows } = await decode(recorded(`starrocks/${name}.json`));
    expect([columns.map(({ name }) => name), rows]).toEqual([names, [row]]);
  });

  it.each([
    [
      "syntax",
      500,
      { code: "sql_error", engine: { line: 1, column: 8 }, detail: expect.stringContaining("input 'from'") },
    ],
    ["kill-unknown-id", 500, { code: "sql_error", detail: "Unknown thread id: 314159265432222" }],
    ["empty-query", 500, { code: "sql_error" }],
    ["multiple-statements", 500, { code: "unsupported" }],
    ["unsupported-statement", 500, { code: "unsupported" }],
    ["malformed-json", 500, { code: "engine_error" }],
    ["no-auth", 401, { code: "engine_error", detail: expect.stringContaining("credentials") }],
    ["unknown-path", 501, { code: "engine_error", detail: expect.stringContaining("501") }],
  ])("the error %s", async (name, status, problem) => {
    const { error } = await decode(recorded(`starrocks/error-${name}.json`), status);
    expect(error).toMatchObject({ ...problem, retryable: false });
  });
});

// These are fragments, so each is put back into the least reply that could have held it.
describe("Databend", () => {
  const VERSION = { headers: { "X-DATABEND-VERSION": "1.2.934-nightly" } };

  /** The objects and arrays in a file: each starts a line, and ends on it or on a line of its own. */
  const fragments = (name: string) =>
    Array.from(recorded(`databend/${name}.result`).matchAll(/^[[{](?:.+|\n[\s\S]*?\n[\]}])$/gm), ([text]) =>
      JSON.parse(text),
    );

  const failWith = async (error: object) =>
    (await run(answering({ id: "q", state: "Failed", error, schema: [], data: [] }), "select * from t1")).error;

  async function pollGets(body: object, status: number) {
    const route = { node: "http://databend.test", headers: {} };
    const resume = { cursor: { route, id: "q", path: "/v1/query/q/page/0" }, skip: 0, hasColumns: true };
    return (await finish(start(answering(body, { status }), "SELECT 1", { resume }))).error;
  }

  it.each([
    ["09_0001_json_response", { code: "1065", line: 1, column: 8 }],
    ["09_0001_json_response.v1.2.600", { code: "1025", line: 1, column: 15 }],
  ])("%s: an SQL error has its place, and HTTP errors their words", async (name, engine) => {
    const [sqlError, malformed, notFound] = fragments(name);
    expect(await failWith(sqlError)).toMatchObject({ code: "sql_error", engine, detail: sqlError.message.trim() });
    const { error } = await run(answering(malformed, { status: 400 }), "SELECT 1");
    expect(error).toMatchObject({ code: "engine_error", detail: expect.stringMatching(/400: parse error: key must/) });
    expect((await pollGets(notFound, 404)).code).toBe("interrupted");
  });

  it("an error keeps its detail", async () => {
    const { detail } = await failWith(fragments("09_0003_error_detail")[0]);
    expect(detail).toMatch(/^Number of columns .*\nat file 'select.csv', line 1$/);
  });

  it("a killed query is cancelled, whichever reply says so", async () => {
    const [page, final] = fragments("09_0005_kill");
    expect([(await pollGets(page, 400)).code, (await failWith(final)).code]).toEqual(["cancelled", "cancelled"]);
  });

  it("a page asked of the wrong node is an interruption that names no node", async () => {
    const error = await pollGets(fragments("09_0006_route_error")[0], 404);
    expect(error).toMatchObject({ code: "interrupted", detail: expect.not.stringMatching(/XXX|NODE/) });
  });

  it.each([
    [0, ["UInt8", "String", "Boolean"], [[42, "hello", true]]],
    [2, ["NULL", "Boolean"], [[null, false]]],
    [
      3,
      ["Nullable(Int32)", "Nullable(String)", "Nullable(Boolean)"],
      [
        [1, "row1", true],
        [2, "row2", false],
      ],
    ],
    [5, ["String"], [["Robert'); DROP TABLE t_params_test;--"]]],
  ])("the cells of result %i are read by type", async (index, types, rows) => {
    const schema = types.map((type, at) => ({ name: `c${at}`, type }));
    const page = { id: "q", state: "Succeeded", schema, data: fragments("03_0016_http_query_params")[index] };
    expect((await run(answering(page, VERSION), "SELECT 1")).rows).toEqual(rows);
  });
});
