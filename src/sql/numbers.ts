const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,4}))?$/i;
/** Room for any double written out in full. It keeps `1e9999` and megabytes of digits away from BigInt. */
const MAX_DIGITS = 400;

/** A number without exponent, plus sign or leading zeros, its scale kept. Anything else gives nothing. */
export function plainDecimal(text: string): string | undefined {
  const match = text.length <= MAX_DIGITS ? NUMBER.exec(text) : null;
  if (!match) return undefined;
  const [, sign, whole = "", fraction = "", exponent = "0"] = match;
  if (Math.abs(Number(exponent)) > MAX_DIGITS) return undefined;

  const point = whole.length + Number(exponent);
  const digits = "0".repeat(Math.max(0, -point)) + (whole + fraction).padEnd(point, "0");
  const before = digits.slice(0, Math.max(0, point)).replace(/^0+/, "") || "0";
  const after = digits.slice(Math.max(0, point));
  return (sign === "-" && /[1-9]/.test(digits) ? "-" : "") + before + (after && `.${after}`);
}

/** The shortest text that reads back as this double. */
export function floatText(number: number): string {
  return Object.is(number, -0) ? "-0" : String(number);
}

/** Whether a number comes back with the same value after being a double. */
export function survivesDouble(text: string): boolean {
  const before = plainDecimal(text);
  const after = plainDecimal(String(Number(text)));
  return before !== undefined && after !== undefined && withoutPadding(before) === withoutPadding(after);
}

export function fitsInt64(digits: string): boolean {
  return digits.length < 19 || BigInt.asIntN(64, BigInt(digits)) === BigInt(digits);
}

/** The least DECIMAL(precision, scale) that holds a plain decimal. */
export function decimalSize(text: string): { precision: number; scale: number } {
  const [whole = "", fraction = ""] = text.replace(/^-?0?/, "").split(".");
  return { precision: Math.max(1, whole.length + fraction.length), scale: fraction.length };
}

/** `1.50` becomes `1.5`, and `2.0` becomes `2`. */
export function withoutPadding(decimal: string): string {
  return decimal.includes(".") ? decimal.replace(/(?<!0)0+$/, "").replace(/\.$/, "") : decimal;
}
