import { decimalSize, floatText, survivesDouble } from "./numbers.ts";
import { type Duration, parseDuration } from "./temporal.ts";
import type { Scalar } from "./values.ts";

/** Why an engine cannot hold a value, and what to send instead. Binding adds the parameter's name. */
export class Inexact extends Error {}

const HEX_PAIRS = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

/**
 * An empty list without a subquery, which some engines cannot plan everywhere and some get wrong for NULL.
 * `x IS NULL` is itself never null, whatever x is.
 */
export const EMPTY_LIST_TESTS = { in: "IS NULL IS NULL", notIn: "IS NULL IS NOT NULL" };

/** A string where backslash is an ordinary character. */
export function standardString(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** A string where backslash escapes. All else stays raw, since the engines' readers agree on no other escape. */
export function backslashString(text: string): string {
  return `'${text.replace(/['\\]/g, "\\$&")}'`;
}

/** Parentheses keep a minus from making a comment of `1-:n`, and from binding more loosely than what follows. */
export function signed(number: string): string {
  return number[0] === "-" ? `(${number})` : number;
}

export function bytesOf(base64: string): Uint8Array<ArrayBuffer> {
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}

export function hexOf(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => HEX_PAIRS[byte]).join("");
}

export function decimalCast(text: string, maxPrecision: number): string {
  const { precision, scale } = decimalSize(text);
  if (precision > maxPrecision) throw new Inexact(`it has over ${maxPrecision} digits. Send it as a float or a string`);
  return `CAST('${text}' AS DECIMAL(${precision}, ${scale}))`;
}

/** For engines whose only numbers are 64-bit integers and doubles. */
export function asDouble(text: string): Scalar {
  if (survivesDouble(text)) return { type: "float", text: floatText(Number(text)) };
  throw new Inexact("it has more digits than a 64-bit integer or a double. Send it as a float or a string");
}

/** Cuts the fraction of a second in `text` to what the engine keeps, provided that only zeros go. */
export function withinPrecision(text: string, digits: number): string {
  return text.replace(/\.(\d+)/, (_, fraction: string) => {
    if (/[1-9]/.test(fraction.slice(digits)))
      throw new Inexact(`it keeps ${digits} digits of a second. Round the value`);
    return digits === 0 ? "" : `.${fraction.slice(0, digits)}`;
  });
}

export function durationOf(text: string, digits: number): Duration {
  return parseDuration(withinPrecision(text, digits)) as Duration;
}

/** For engines whose intervals count either months or seconds. */
export function unmixedDuration(text: string, digits: number): Duration {
  const duration = durationOf(text, digits);
  if (duration.months === 0 || (duration.seconds === 0 && duration.fraction === "")) return duration;
  throw new Inexact("its intervals hold years and months, or days and time, but not both. Use two parameters");
}

/** The SQL standard's interval, to the millisecond. `leading` is the precision of its first field, as in `(9)`. */
export function standardInterval(text: string, leading = ""): string {
  const { sign, months, seconds, fraction } = unmixedDuration(text, 3);
  if (months > 0) return `INTERVAL ${sign}'${Math.floor(months / 12)}-${months % 12}' YEAR${leading} TO MONTH`;
  const clock = new Date((seconds % 86_400) * 1000).toISOString().slice(11, 19);
  return `INTERVAL ${sign}'${Math.floor(seconds / 86_400)} ${clock}.${fraction.padEnd(3, "0")}' DAY${leading} TO SECOND`;
}
