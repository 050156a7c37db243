// Checks any JSON value and copies it without whitespace. Numbers keep their text.
import { FAULT_DEPTH, FAULT_SYNTAX, MAX_DEPTH } from "../src/rows/abi";
import {
  byteAt,
  COLON,
  COMMA,
  DOT,
  digitsEnd,
  fail,
  io,
  MINUS,
  OPEN_ARRAY,
  OPEN_OBJECT,
  PLUS,
  put,
  putBytes,
  QUOTE,
  skipSpace,
  WORD_FALS,
  WORD_NULL,
  WORD_TRUE,
  ZERO,
} from "./bytes";
import { copyString } from "./strings";

export function copyValue(at: usize, depth: i32): usize {
  const first = byteAt(at);
  if (first === QUOTE) return copyString(at);
  if (first === OPEN_ARRAY || first === OPEN_OBJECT) return copyContainer(at, depth + 1);
  const end = first >= 0x66 ? wordEnd(at) : numberEnd(at);
  if (end) putBytes(at, end - at);
  return end;
}

export function skipValue(at: usize): usize {
  const out = io.out;
  const end = copyValue(at, 0);
  io.out = out;
  return end;
}

function copyContainer(at: usize, depth: i32): usize {
  if (depth > MAX_DEPTH) return fail(at, FAULT_DEPTH);
  const open = byteAt(at);
  const close = open + 2;
  put(open);
  at = skipSpace(at + 1);
  if (byteAt(at) !== close) {
    while (true) {
      if (open === OPEN_OBJECT) at = copyKey(at);
      if (at) at = copyValue(at, depth);
      if (!at) return 0;
      at = skipSpace(at);
      if (byteAt(at) !== COMMA) break;
      put(COMMA);
      at = skipSpace(at + 1);
    }
  }
  return closeWith(at, close);
}

export function closeWith(at: usize, close: i32): usize {
  if (byteAt(at) !== close) return fail(at, FAULT_SYNTAX);
  put(close);
  return at + 1;
}

/** Copies `"key":` and returns where its value starts. */
export function copyKey(at: usize): usize {
  if (byteAt(at) !== QUOTE) return fail(at, FAULT_SYNTAX);
  at = copyString(at);
  return at ? copyColon(at) : 0;
}

export function copyColon(at: usize): usize {
  at = closeWith(skipSpace(at), COLON);
  return at ? skipSpace(at) : 0;
}

/** The end of `null`, `true` or `false`. */
function wordEnd(at: usize): usize {
  const word = load<u32>(at);
  if (word === WORD_NULL || word === WORD_TRUE) return at + 4;
  if (word === WORD_FALS && byteAt(at + 4) === 0x65) return at + 5;
  return fail(at + 4, FAULT_SYNTAX);
}

/** The end of a sign and digits, with no zero to spare in front. */
export function integerEnd(at: usize): usize {
  if (byteAt(at) === MINUS) at++;
  const end = digitsEnd(at);
  return end === at || (end > at + 1 && byteAt(at) === ZERO) ? fail(at, FAULT_SYNTAX) : end;
}

function numberEnd(at: usize): usize {
  at = integerEnd(at);
  if (at && byteAt(at) === DOT) at = someDigitsEnd(at + 1);
  if (at && (byteAt(at) | 0x20) === 0x65) {
    const sign = byteAt(at + 1);
    at = someDigitsEnd(sign === PLUS || sign === MINUS ? at + 2 : at + 1);
  }
  // A number that touches the input's end may go on in the next chunk.
  return at === io.inputEnd ? fail(at, FAULT_SYNTAX) : at;
}

function someDigitsEnd(at: usize): usize {
  const end = digitsEnd(at);
  return end === at ? fail(at, FAULT_SYNTAX) : end;
}
