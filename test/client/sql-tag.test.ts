import { expect, test } from "vitest";
import { Sluice, sql } from "../../src/client/index.ts";
import { withType } from "../../src/client/sql.ts";

test("backslashes stay, except those that the template needs", () => {
  expect(sql`'\d+' '\1' '\\' \`a\` '\${'`.text).toBe(`${String.raw`'\d+' '\1' '\\'`} \`a\` '\${'`);
});

test("a number that JSON would respell is bound as a float", () => {
  const floats = [2 ** 60, -0, Number.NaN].map(withType);
  expect(floats.map(({ type, value }) => [type, Number(value)])).toEqual([
    ["float", 2 ** 60],
    ["float", -0],
    ["float", Number.NaN],
  ]);
});

test.each([undefined, "localhost:8787"])("the url %s is refused at once", (url) => {
  expect(() => new Sluice({ url })).toThrow(/url must/);
});
