import type { Lexicon } from "./dialect.ts";
import { isQuoted, isWord, malformed, sourceOf, type Tokens } from "./lexer.ts";

/** A stretch of the text that binding replaces. */
export interface Slot {
  key: string | number;
  start: number;
  end: number;
  /** An `in` or `notIn` slot spans all of `NOT IN (:ids)`, so that an empty list can be spelled another way. */
  place: "operand" | "rowCount" | "array" | "in" | "notIn";
}

/** Words that are never the name of a column, and that an operand can follow. */
const RESERVED = new Set(
  `ALL AND AS BETWEEN BY CASE DISTINCT ELSE ESCAPE FOR FROM HAVING ILIKE IN IS LIKE LIMIT NOT ON OR SELECT THEN USING
   VALUES WHEN WHERE`.split(/\s+/),
);
const BEFORE_ROW_COUNT = new Set(["LIMIT", "OFFSET", "FIRST", "NEXT"]);
const CLOSERS = new Set([")", "]", "}"]);

/** Finds the placeholders, and gives each the shape `?` so that its name cannot pass for anything else. */
export function findSlots(tokens: Tokens, lexicon: Lexicon): Slot[] {
  const { text, shapes, starts, ends } = tokens;
  const slots: Slot[] = [];
  for (let at = 0; at < shapes.length; at++) {
    const shape = shapes[at] ?? "";
    const named = isColonName(shape);
    // The `?` of a row pattern is a quantifier.
    if (shape === "PATTERN" && shapes[at + 1] === "(" && isRowPattern(shapes, at)) at = endOfGroup(shapes, at + 1);
    else if (named || shape === "?") {
      const hasOtherUses = named ? lexicon.operandKeywords : lexicon.questionOperator;
      if (hasOtherUses && !expectsOperand(tokens, at, lexicon)) continue;
      if (!named && shapes[at + 1] === "0" && starts[at + 1] === ends[at]) throw foreignPlaceholder(tokens, at);
      if (slots[0] && named !== (typeof slots[0].key === "string")) {
        const problem = `mixes ${sourceOf(tokens, at)} with ${named ? "?" : `:${slots[0].key}`}. Use ? or :name throughout`;
        throw malformed(text, starts[at] ?? 0, "placeholder", problem);
      }
      slots.push(slotAt(tokens, at, named ? sourceOf(tokens, at).slice(1) : slots.length));
      shapes[at] = "?";
    } else if (lexicon.foreignPlaceholders?.includes(shape.charAt(0))) throw foreignPlaceholder(tokens, at);
  }
  return slots;
}

function slotAt({ shapes, starts, ends }: Tokens, at: number, key: string | number): Slot {
  const span = (first: number, last: number, place: Slot["place"]): Slot => {
    return { key, start: starts[first] ?? 0, end: ends[last] ?? 0, place };
  };
  const before = shapes[at - 1] ?? "";
  const after = shapes[at + 1];
  if (before === "(" && after === ")" && shapes[at - 2] === "IN") {
    return shapes[at - 3] === "NOT" ? span(at - 3, at + 1, "notIn") : span(at - 2, at + 1, "in");
  }
  if (before === "[" && after === "]") return span(at, at, "array");
  return span(at, at, BEFORE_ROW_COUNT.has(before) ? "rowCount" : "operand");
}

/** After an operand, `:name` is a JSON path, a slice, a map entry or a label. */
function expectsOperand({ shapes, starts, ends }: Tokens, at: number, lexicon: Lexicon): boolean {
  const before = shapes[at - 1] ?? "";
  if (isWord(before)) {
    if (shapes[at - 2] === ".") return false;
    const spaced = starts[at] !== ends[at - 1];
    return RESERVED.has(before) || (spaced && lexicon.operandKeywords?.has(before) === true);
  }
  // A `?` is an operand where one was expected, and otherwise an operator that one must follow.
  if (before === "?") return starts[at] !== ends[at - 1];
  const endsOperator = before === "@" && ends[at - 1] === (starts[at - 1] ?? 0) + 1;
  if (before === "@") return endsOperator && shapes[at] !== "?";
  return !(isQuoted(before) || isColonName(before) || CLOSERS.has(before) || before === "0");
}

function isColonName(shape: string): boolean {
  return shape[0] === ":" && shape.length > 1 && shape !== "::";
}

/** Tells `PATTERN (A B?)` from a call such as `pattern(?)`: a row pattern cannot follow an operator or a comma. */
function isRowPattern(shapes: string[], at: number): boolean {
  const before = shapes[at - 1] ?? "";
  const opensClause = before === "(" || before === ")" || isQuoted(before) || (isWord(before) && !RESERVED.has(before));
  return opensClause && shapes[at + 2] !== "?" && !isColonName(shapes[at + 2] ?? "") && before !== "INTO";
}

function endOfGroup(shapes: string[], open: number): number {
  let depth = 0;
  for (let at = open; at < shapes.length; at++) {
    if (shapes[at] === "(") depth++;
    else if (shapes[at] === ")" && --depth === 0) return at;
  }
  return shapes.length;
}

function foreignPlaceholder({ text, starts }: Tokens, at: number): Error {
  return malformed(text, starts[at] ?? 0, "placeholder", "has a form that the gateway does not bind. Write ? or :name");
}
