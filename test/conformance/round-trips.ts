/** Arbitrary values come back unchanged. Only what an engine is declared not to hold may be refused, and clearly. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { awkwardText, finiteDouble, int64, SEED } from "../sql/support.ts";
import { SQL_ERROR } from "./differences.ts";
import type { Connection } from "./target.ts";

const digits = (most: number) => fc.string({ unit: fc.constantFrom(..."0123456789"), minLength: 1, maxLength: most });
const wide = fc.integer({ min: 1, max: 80 }).chain((size) => fc.bigInt(-(10n ** BigInt(size)), 10n ** BigInt(size)));
const integers = fc.oneof(int64, wide).map(String);
const decimals = fc.tuple(fc.oneof(fc.integer(), wide), digits(20)).map(([whole, fraction]) => `${whole}.${fraction}`);

const EDGES = [2n ** 53n - 1n, 2n ** 53n + 1n, 2n ** 63n - 1n, -(2n ** 63n), 2n ** 63n, 2n ** 64n, 10n ** 38n - 1n];

/** A number's digits and power of ten, the same however it is spelled. */
function exactly(text: string): string {
  const [, sign, whole, fraction = "", exponent = "0"] = /^(-?)(\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i.exec(text);
  const [, significant, zeros] = /^0*(.*?)(0*)$/.exec(whole + fraction);
  return significant ? `${sign}${significant}e${Number(exponent) - fraction.length + zeros.length}` : "0";
}

export function roundTrips({ target, profile, gateway }: Connection) {
  const check = <T>(values: fc.Arbitrary<T>, examples: T[], holds: (value: T) => Promise<void>) =>
    fc.assert(fc.asyncProperty(values, holds), {
      seed: SEED,
      numRuns: target.samples + examples.length,
      examples: examples.map((example) => [example] as [T]),
    });

  /** The parameter is JSON text, so that no number passes through a double on its way. */
  async function bind(json: string, expression = ":v") {
    const { status, text, body } = await gateway().call("/v1/sql", {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: `{"source":"it","shape":"arrays","sql":"SELECT ${expression} AS v","params":{"v":${json}}}`,
    });
    return { status, body, spelled: /"rows":\[\["?([^"\]]*)/.exec(text)?.[1] };
  }

  function expectRefusal(body, code: string) {
    expect(body).toMatchObject({ status: 400, code, detail: expect.stringMatching(/\bv\b/) });
  }

  function mustHold(number: string): boolean {
    if (profile.digits) return number.replace(/^-?0?|\./g, "").length <= profile.digits;
    const isInt64 = !number.includes(".") && BigInt.asIntN(64, BigInt(number)) === BigInt(number);
    return isInt64 || exactly(String(Number(number))) === exactly(number);
  }

  async function expectExact(number: string, json: string) {
    let { status, body, spelled } = await bind(json);
    if (status === 400 && !mustHold(number)) return expectRefusal(body, "unsupported");
    const needsDecimal = number.includes(".") || !mustHold(number);
    if (status === 422 && needsDecimal && profile.values.decimal === SQL_ERROR) return;
    expect(body).toMatchObject({ status: "succeeded" });
    // D1 holds 64 bits but hands over a double, and the warning says what to select instead.
    if (profile.values.bigint && body.warnings.length) ({ body, spelled } = await bind(json, "CAST(:v AS TEXT)"));
    if (body.columns[0].type === "decimal") expect(spelled).toBe(number);
    else expect(exactly(spelled)).toBe(exactly(number));
  }

  test("strings", () =>
    check(awkwardText, ["", "NULL", "\0", "a\0b", "\\", "\\'", " a ", "\u2028\ufeff\u{10ffff}"], async (text) => {
      expect((await bind(JSON.stringify(text))).body).toMatchObject({ rows: [[text]] });
    }));

  test("half a surrogate pair is a 400", async () => {
    for (const text of ["\ud83d", "a\ude00"]) expectRefusal((await bind(JSON.stringify(text))).body, "invalid_request");
  });

  test("integers", () => check(integers, EDGES.map(String), (number) => expectExact(number, number)));

  test("decimals", () =>
    check(decimals, ["0.0", "-0.10", `0.${"9".repeat(38)}`], (number) =>
      expectExact(number, `{"type":"decimal","value":${number}}`),
    ));

  test("floats", () =>
    check(finiteDouble, [-0, 0.1, 1e21, 2 ** 60, Number.MAX_VALUE, Number.MIN_VALUE], async (number) => {
      const { body } = await bind(`{"type":"float","value":${Object.is(number, -0) ? "-0.0" : number}}`);
      expect(body).toMatchObject({ status: "succeeded" });
      expect(Number(body.rows[0][0])).toBe(number === 0 && profile.losesSignOfZero ? 0 : number);
    }));
}
