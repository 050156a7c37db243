// The common spellings of scalar cells. Anything rarer is converted by the host, in src/rows/values.ts.
import { FAULT_TYPE } from "../src/rows/abi";
import {
  byteAt,
  DOT,
  digitsEnd,
  fail,
  io,
  MINUS,
  put,
  putBytes,
  QUOTE,
  SPACE,
  skipSpace,
  WORD_FALS,
  WORD_TRUE,
  ZERO,
} from "./bytes";
import { convertCell } from "./host";
import { copyValue, integerEnd, skipValue } from "./json";
import { copyString, decodeString } from "./strings";

const LETTER_T = 0x54;
const LETTER_Z = 0x5a;
const WORD_SPACE_UTC: u32 = 0x43545520;
/** Where a four-digit year's date ends, counted from the opening quote. */
const DATE_END = 11;

export function convert(node: usize, at: usize): usize {
  const end = skipValue(at);
  if (end) convertCell(node, at, end);
  return end;
}

export function readInt(node: usize, at: usize): usize {
  const quoted = <usize>(byteAt(at) === QUOTE);
  const start = at + quoted;
  const end = integerEnd(start);
  if (!end || !endsNumber(end, quoted)) return convert(node, at);
  if (end - start >= 16 && isUnsafe(start, end)) putQuoted(start, end);
  else putBytes(start, end - start);
  return end + quoted;
}

/** Beyond ±9007199254740991. The two constants are those sixteen digits. */
function isUnsafe(start: usize, end: usize): bool {
  if (byteAt(start) === MINUS) start++;
  if (end - start !== 16) return end - start > 16;
  const high = bswap<u64>(load<u64>(start));
  const safeHigh = ((<u64>0x39303037) << 32) | 0x31393932;
  const safeLow = ((<u64>0x35343734) << 32) | 0x30393931;
  return high > safeHigh || (high === safeHigh && bswap<u64>(load<u64>(start + 8)) > safeLow);
}

/** Floats are spelled as JavaScript spells them, which for plain ones only takes dropping trailing zeros. */
export function readFloat(node: usize, at: usize): usize {
  const quoted = <usize>(byteAt(at) === QUOTE);
  const start = at + quoted;
  const point = integerEnd(start);
  const end = fractionEnd(point);
  if (!end || !endsNumber(end, quoted) || point - start > 15 || isTiny(point)) return convert(node, at);
  let last = end;
  while (last > point && (byteAt(last - 1) === ZERO || last === point + 1)) last--;
  putBytes(start, last - start);
  return end + quoted;
}

/** Starts `0.000000`, where JavaScript turns to exponents. */
function isTiny(point: usize): bool {
  return load<u32>(point - 1) === 0x30302e30 && load<u32>(point + 3) === 0x30303030;
}

export function readDecimal(node: usize, at: usize): usize {
  const quoted = <usize>(byteAt(at) === QUOTE);
  const end = fractionEnd(integerEnd(at + quoted));
  if (!end || !endsNumber(end, quoted)) return convert(node, at);
  putQuoted(at + quoted, end);
  return end + quoted;
}

function fractionEnd(point: usize): usize {
  if (!point || byteAt(point) !== DOT) return point;
  const end = digitsEnd(point + 1);
  return end > point + 1 ? end : 0;
}

function endsNumber(at: usize, quoted: usize): bool {
  const byte = byteAt(at);
  return quoted ? byte === QUOTE : byte !== DOT && (byte | 0x20) !== 0x65;
}

function putQuoted(start: usize, end: usize): void {
  put(QUOTE);
  putBytes(start, end - start);
  put(QUOTE);
}

export function readBoolean(node: usize, at: usize): usize {
  const word = load<u32>(at);
  if (word === WORD_TRUE || word === WORD_FALS) return copyValue(at, 0);
  const quoted = <usize>(byteAt(at) === QUOTE);
  const bit = byteAt(at + quoted) - ZERO;
  if (<u32>bit > 1 || !endsNumber(at + quoted + 1, quoted)) return convert(node, at);
  store<u32>(io.out, bit ? WORD_TRUE : WORD_FALS);
  io.out += 4;
  if (!bit) put(0x65);
  return at + 1 + 2 * quoted;
}

/** Copies a string that starts with a four-digit year's date. Otherwise it writes nothing and returns 0. */
function copyDated(at: usize): usize {
  if (byteAt(at) !== QUOTE || byteAt(at + 5) !== MINUS || byteAt(at + 8) !== MINUS) return 0;
  const out = io.out;
  const end = copyString(at);
  if (end > at + DATE_END && digitsEnd(at + 9) === at + DATE_END) return end;
  io.out = out;
  return 0;
}

/** A date, or Druid's midnight of one. */
export function readDate(node: usize, at: usize): usize {
  const out = io.out;
  const end = copyDated(at);
  if (!end) return convert(node, at);
  io.out = out + DATE_END;
  put(QUOTE);
  return end;
}

export function readTimestamp(node: usize, at: usize): usize {
  const out = io.out;
  const end = byteAt(at + DATE_END) === SPACE ? copyDated(at) : 0;
  if (!end) return convert(node, at);
  store<u8>(out + DATE_END, LETTER_T);
  return end;
}

export function readTimestampTz(node: usize, at: usize): usize {
  const out = io.out;
  const end = copyDated(at);
  if (end && byteAt(at + DATE_END) === LETTER_T && byteAt(end - 2) === LETTER_Z) return end;
  if (end && byteAt(at + DATE_END) === SPACE && load<u32>(end - 5) === WORD_SPACE_UTC) {
    store<u8>(out + DATE_END, LETTER_T);
    io.out -= 5;
    put(LETTER_Z);
    put(QUOTE);
    return end;
  }
  io.out = out;
  return convert(node, at);
}

/** A string that holds JSON. */
export function readJsonText(at: usize): usize {
  if (byteAt(at) !== QUOTE) return copyValue(at, 0);
  const end = skipValue(at);
  const textEnd = end ? decodeString(at) : 0;
  if (!textEnd) return 0;
  store<u8>(textEnd, 0);
  const valueEnd = copyValue(skipSpace(at + 1), 0);
  return valueEnd && skipSpace(valueEnd) === textEnd ? end : fail(at, FAULT_TYPE);
}
