/** Just enough lexing to find what lies outside strings, quoted names and comments. */

const BLOCK_COMMENT = String.raw`/\*[^]*?\*/`;
const ESCAPED_STRINGS = String.raw`'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*"|\x60[^\x60]*\x60|\$\$[^]*?\$\$`;

const QUOTED = {
  trino: String.raw`('[^']*'|"[^"]*")|--[^\r\n]*`,
  databend: String.raw`(${ESCAPED_STRINGS})|--[^\n\f]*`,
  starrocks: String.raw`(${ESCAPED_STRINGS})|--[^\r\n]*`,
  druid: String.raw`(\b[eE]'(?:[^'\\]|\\[^])*'|'[^']*'|"[^"]*")|(?:--|//)[^\r\n]*`,
};

export type Engine = keyof typeof QUOTED;

/** The same length as `sql`, with quoted text turned into `'` and comments into spaces. */
export function mask(sql: string, engine: Engine): string {
  const skipped = new RegExp(`${QUOTED[engine]}|${BLOCK_COMMENT}`, "g");
  return sql.replace(skipped, (text, quoted) => (quoted ? "'" : " ").repeat(text.length));
}

/** Drops the comments and white space around a statement. */
export function trim(sql: string, engine: Engine): string {
  const masked = mask(sql, engine);
  return sql.slice(masked.length - masked.trimStart().length, masked.trimEnd().length);
}

/** The trimmed pieces between unquoted, unbracketed separators. */
export function split(sql: string, separator: ";" | ",", engine: Engine): string[] {
  const pieces: string[] = [];
  let start = 0;
  let depth = 0;
  for (const { 0: mark, index } of mask(sql, engine).matchAll(/[()[\];,]/g)) {
    if ("([".includes(mark)) depth++;
    else if (")]".includes(mark)) depth--;
    else if (mark === separator && depth <= 0) {
      pieces.push(sql.slice(start, index));
      start = index + 1;
    }
  }
  return [...pieces, sql.slice(start)].map((piece) => trim(piece, engine));
}

export const countPlaceholders = (sql: string, engine: Engine): number => mask(sql, engine).split("?").length - 1;

/** The content of a quoted string or name whose quote is escaped by doubling; other text is returned as it is. */
export function unquote(text: string): string {
  const [mark] = text;
  return /^(['"`]).*\1$/s.test(text) ? text.slice(1, -1).replaceAll(mark + mark, mark) : text;
}
