// JSON that keeps its digits, also where JSON.parse does not show a number's source.

/** A fraction in a JSON value that a JavaScript number would change, such as `0.12345678901234567890`. */
export class ExactNumber {
  readonly text: string;

  constructor(text: string) {
    if (!/^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(text)) throw new TypeError(`${text} is not a JSON number.`);
    this.text = text;
  }

  toString(): string {
    return this.text;
  }
}

const LONG_NUMBER = /[\d.]{16}|\de[+-]?\d{3}/i;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;

/** As `JSON.parse`, but a large integer becomes a bigint, and a fraction that would be rounded an ExactNumber. */
export function parseJson(text: string): unknown {
  const rounded = JSON.parse(text);
  if (!LONG_NUMBER.test(text)) return rounded;
  const mark = randomHex();
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    token[0] !== '"' && LONG_NUMBER.test(token) ? `"${mark}${token}"` : token,
  );
  return JSON.parse(marked, (_key, value) =>
    typeof value === "string" && value.startsWith(mark) ? exactly(value.slice(mark.length)) : value,
  );
}

function exactly(text: string): number | bigint | ExactNumber {
  const number = Number(text);
  if (/^-?\d+$/.test(text)) return Number.isSafeInteger(number) ? number : BigInt(text);
  return significantDigits(text) === significantDigits(String(number)) ? number : new ExactNumber(text);
}

function significantDigits(number: string): string {
  return number.replace(/e.*|[-.]/gi, "").replace(/^0+|0+$/g, "");
}

/** As `JSON.stringify`, but with all digits of a bigint or ExactNumber, bytes as base64, and NaN and infinity named. */
export function stringifyJson(value: unknown): string {
  const mark = randomHex();
  const marked = JSON.stringify(value, function (this: Record<string, unknown>, key, item) {
    // `item` has been through `toJSON`, which turns a Buffer into an object and an invalid Date into null.
    const given = this[key];
    if (typeof given === "bigint" || given instanceof ExactNumber) return `${mark}${given}`;
    if (given instanceof Uint8Array) return btoa(Array.from(given, (byte) => String.fromCharCode(byte)).join(""));
    if (given instanceof Date) return given.toISOString();
    return typeof item === "number" && !Number.isFinite(item) ? String(item) : item;
  });
  return marked.replace(new RegExp(`"${mark}([^"]*)"`, "g"), "$1");
}

/** Browsers give `crypto.randomUUID` only to secure pages. */
export function randomHex(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (word) => word.toString(16).padStart(8, "0")).join("");
}
