import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { awkwardText, SEED } from "../sql/support.ts";
import { answering, SERVERS, setUp } from "./databend-support.ts";
import { run } from "./drive.ts";

/** Reads one column of the given cells from a stand-in. */
async function select(server, type: string, cells: unknown[]) {
  const { databend, driver } = await setUp(server);
  databend.answer("SELECT v", { columns: [{ name: "v", type }], rows: cells.map((cell) => [cell]) });
  return run(driver, "SELECT v");
}

/** Reads one cell, given as today's server would send it. */
function decode(type: string, text: string) {
  const page = { id: "q", node_id: "n", state: "Succeeded", schema: [{ name: "v", type }], data: [[text]] };
  return run(answering(page, { headers: { "X-DATABEND-VERSION": "1.2.934-nightly" } }), "SELECT v");
}

const EVERYWHERE = [
  ["boolean", true, "true"],
  ["int64", -(2n ** 63n), '"-9223372036854775808"'],
  ["int64", 2n ** 53n - 1n, "9007199254740991"],
  ["float32", 3273.8, "3273.8"],
  ["float64", 1e30, "1e+30"],
  ["string", 'é"\\\n', '"é\\"\\\\\\n"'],
  ["date", "2024-01-31", '"2024-01-31"'],
  ["json", '{"a":12345678901234567890}', '{"a":12345678901234567890}'],
  ["int32", null, "null"],
];

const SINCE_2023 = [
  ["float64", Number.NaN, '"NaN"'],
  ["float64", -Infinity, '"-Infinity"'],
  ["decimal(20,4)", "-12.5", '"-12.5000"'],
  ["binary", Uint8Array.of(0, 255), '"AP8="'],
  ["timestamp", "2024-01-31T10:00:00.123", '"2024-01-31T10:00:00.123000"'],
  ["timestamptz", "2024-01-31T10:00:00+08:00", '"2024-01-31T10:00:00.000000+08:00"'],
  ["array<string>", ["a]", "c,'d", 'e"', "NULL", null, "f\\"], '["a]","c,\'d","e\\"","NULL",null,"f\\\\"]'],
  ["array<json>", ['{"a":"it\'s ]"}', "1"], '[{"a":"it\'s ]"},1]'],
  ["map<int32,array<int64>>", new Map([[1, [2n ** 60n, null]]]), '{"1":["1152921504606846976",null]}'],
  ["struct<a boolean, b date>", { a: false, b: "2024-01-31" }, '{"1":false,"2":"2024-01-31"}'],
  ["array<int32>", null, "null"],
];

it.each(SERVERS)("spells every type alike on %o", async (server) => {
  const cases = server.generation === "2022" ? EVERYWHERE : [...EVERYWHERE, ...SINCE_2023];
  const { databend, driver } = await setUp(server);
  const columns = cases.map(([type], index) => ({ name: `c${index}`, type }));
  databend.answer("SELECT every", { columns, rows: [cases.map(([, cell]) => cell)] });
  expect((await run(driver, "SELECT every")).lines).toEqual([`[${cases.map(([, , text]) => text)}]`]);
});

describe("NULL and 'NULL'", () => {
  it.each([{ generation: "2022" }, { version: "1.2.600" }, { version: "1.2.700" }, { startingPages: 2 }])(
    "are told apart on %o",
    async (server) => {
      const { rows, summary } = await select(server, "string", [null, "NULL"]);
      expect([rows, summary.warnings]).toEqual([[[null], ["NULL"]], []]);
    },
  );

  it.each([{ generation: "2023" }, { version: "1.2.400" }])("are both NULL on %o, with a warning", async (server) => {
    const { rows, summary } = await select(server, "string", [null, "NULL"]);
    expect([rows, summary.warnings]).toEqual([[[null], [null]], [expect.stringContaining("1.2.583")]]);
  });
});

it.each([{ generation: "2023" }, { version: "1.2.400" }, { version: "1.2.700" }])(
  "reads any text in an array on %o",
  async (server) => {
    const lists = fc.sample(fc.array(awkwardText, { maxLength: 4 }), { seed: SEED, numRuns: 300 });
    expect((await select(server, "array<string>", lists)).rows).toEqual(lists.map((list) => [list]));
  },
);

it("reads any text in an array today, when backslashes are sent raw", async () => {
  const lists = fc.sample(fc.array(awkwardText, { maxLength: 4 }), { seed: SEED, numRuns: 300 });
  expect((await select({}, "array<string>", lists)).rows).toEqual(lists.map((list) => [list]));
});

it.each([
  ["UInt64", "18446744073709551615", "int", '"18446744073709551615"'],
  ["Nullable(Array(Int64 NULL))", "[1,NULL]", "array", "[1,null]"],
  ["Array(Nothing)", "[]", "array", "[]"],
  ["Map(Nothing)", "{}", "map", "{}"],
  ["Tuple(Decimal(10, 2),)", "(1.50)", "struct", '{"1":"1.50"}'],
  ["Array(Binary)", "[00FF]", "array", '["AP8="]'],
  ["Vector(2)", "[1.0,2.5]", "array", "[1,2.5]"],
  ["Interval", "1 year -2 days 4:05:06.5", "interval", '"1 year -2 days 4:05:06.5"'],
  ["Geometry", '{"type": "Point"}', "other", '"{\\"type\\": \\"Point\\"}"'],
  ["Array(Geometry)", '[{"type":"Point"}]', "array", '["{\\"type\\":\\"Point\\"}"]'],
  ["Novelty(3)", "whatever", "other", '"whatever"'],
])("reads %s", async (nativeType, text, type, spelled) => {
  expect(await decode(nativeType, text)).toMatchObject({ columns: [{ type, nativeType }], lines: [`[${spelled}]`] });
});

it("warns that a Bitmap's content is lost", async () => {
  expect((await decode("Bitmap", "<bitmap binary>")).summary.warnings).toEqual([expect.stringContaining("to_string")]);
});

it.each([
  ["Int32", "one"],
  ["Array(Int32)", "[1,2"],
  ["Tuple(Int32, Int32)", "(1)"],
])("fails on a %s that reads %s", async (type, text) => {
  expect((await decode(type, text)).error.code).toBe("engine_error");
});

it("pins the settings that decide how cells are written", async () => {
  const settings = { format_null_as_str: "1", binary_output_format: "base64", http_json_result_mode: "driver" };
  const { databend, driver } = await setUp({ source: { settings } });
  await run(driver, "SELECT 1");
  expect(databend.executions[0].settings).toEqual({
    format_null_as_str: "0",
    binary_output_format: "hex",
    http_json_result_mode: "display",
  });
});
