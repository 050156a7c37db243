// Binary cells, which leave as base64.
import { byteAt, EQUALS, put, QUOTE, reserve } from "./bytes";
import { skipValue } from "./json";
import { convert } from "./scalars";
import { decodeString, hexDigit } from "./strings";

/** A string of hex digits. */
export function readHex(node: usize, at: usize): usize {
  if (byteAt(at) !== QUOTE) return convert(node, at);
  const start = at + 1;
  let end = start;
  while (hexDigit(byteAt(end)) >= 0) end++;
  if (byteAt(end) !== QUOTE || (end - start) & 1) return convert(node, at);
  let to = start;
  for (let from = start; from < end; from += 2) {
    store<u8>(to++, (hexDigit(byteAt(from)) << 4) | hexDigit(byteAt(from + 1)));
  }
  putBase64(start, to);
  return end + 1;
}

/** A string whose UTF-8 is the value. */
export function readTextBytes(node: usize, at: usize): usize {
  if (byteAt(at) !== QUOTE) return convert(node, at);
  const end = skipValue(at);
  const textEnd = end ? decodeString(at) : 0;
  if (!textEnd) return 0;
  putBase64(at + 1, textEnd);
  return end;
}

function putBase64(at: usize, end: usize): void {
  reserve((end - at) / 3);
  put(QUOTE);
  for (; at < end; at += 3) {
    const left = end - at;
    const bits = (byteAt(at) << 16) | (left > 1 ? byteAt(at + 1) << 8 : 0) | (left > 2 ? byteAt(at + 2) : 0);
    put(base64Digit(bits >> 18));
    put(base64Digit((bits >> 12) & 63));
    put(left > 1 ? base64Digit((bits >> 6) & 63) : EQUALS);
    put(left > 2 ? base64Digit(bits & 63) : EQUALS);
  }
  put(QUOTE);
}

/** `A` to `Z`, `a` to `z`, `0` to `9`, `+` and `/`. */
function base64Digit(value: i32): i32 {
  if (value < 52) return value + (value < 26 ? 0x41 : 0x61 - 26);
  return value < 62 ? value + (0x30 - 52) : value === 62 ? 0x2b : 0x2f;
}
