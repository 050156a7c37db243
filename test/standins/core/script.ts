/** What statements yield: the registry behind `answer`, and the statements every stand-in knows. */
import { type Engine, unquote } from "./sql.ts";
import type { Cell, Column, Row } from "./types.ts";

export interface SqlError {
  message: string;
  line?: number;
  column?: number;
  /** The engine's own code: Trino's errorName, Databend's number, Druid's category. */
  code?: string | number;
  /** Trino's errorType. */
  type?: string;
}

export interface Script {
  columns?: Column[];
  rows?: Row[] | ((index: number) => Row);
  /** How many rows a `rows` function yields; may be Infinity. */
  count?: number;
  /** Rows per page, or per burst on the streaming engines. Default 1000. */
  pageRows?: number;
  delayMs?: number;
  pageDelayMs?: number;
  /** Fails, in the engine's own late way, once this many rows are out. */
  failAfter?: number;
  /** Fails before any column is known, or late when `failAfter` is set. */
  error?: SqlError;
  /** Makes the statement a write. */
  updateCount?: number | bigint;
  warnings?: string[];
  /** Never yields a row. */
  hang?: boolean;
  /** Druid only: reported in X-Druid-Response-Context. */
  missingSegments?: unknown[];
}

/** What was in force when a statement started. */
export interface Context {
  id: string;
  user: string | undefined;
  /** Trino: the USING literals as text. Databend: `params`. Druid: `{type, value}`, big integers as bigint. */
  parameters: Cell;
  /** Session properties, settings, variables or query context. */
  settings: Record<string, Cell>;
  /** `catalog`, `schema`, and whatever else the protocol carries. */
  session: Record<string, Cell>;
}

export type Answer = Script | ((sql: string, match: string[], context: Context) => Script);

const NUMBER_COLUMNS = [
  { name: "n", type: "int64" },
  { name: "label", type: "string" },
];
const numbers = (count: number): Script => ({
  columns: NUMBER_COLUMNS,
  rows: (index) => [index, `row ${index}`],
  count,
});

const UNNAMED_COLUMN = { trino: "_col0", druid: "EXPR$0", databend: undefined, starrocks: undefined };

const normalise = (sql: string) => sql.trim().replace(/\s+/g, " ").toLowerCase();

export class Answers {
  #entries: { match: string | RegExp; answer: Answer }[] = [];

  constructor(engine: Engine) {
    this.add(/^SELECT\s+(\d{1,9})(?:\s+AS\s+(\S+))?$/i, (_sql, [, digits, alias]) => ({
      columns: [{ name: unquote(alias ?? UNNAMED_COLUMN[engine] ?? digits), type: "int32" }],
      rows: [[Number(digits)]],
    }));
    this.add(/^SELECT\s+\*\s+FROM\s+(?:numbers_(\d+)|endless)(?:\s+LIMIT\s+\(?(\d+)\)?)?$/i, (_sql, [, size, limit]) =>
      numbers(Math.min(Number(size ?? Infinity), Number(limit ?? Infinity))),
    );
    this.add("SELECT * FROM slow", { columns: NUMBER_COLUMNS, hang: true });
    this.add(/^INSERT\s+INTO\s+log\s+VALUES\s*\(/i, { updateCount: 1 });
  }

  add(match: string | RegExp, answer: Answer): void {
    this.#entries.unshift({ match, answer });
  }

  find(sql: string, context: Context): Script | undefined {
    for (const { match, answer } of this.#entries) {
      const found = typeof match === "string" ? normalise(match) === normalise(sql) && [sql] : sql.match(match);
      if (found) return typeof answer === "function" ? answer(sql, found, context) : answer;
    }
    return undefined;
  }
}

/** Where an engine would point in a statement it does not know: at the table, or else at the first word. */
export function blame(sql: string): { table: boolean; word: string; line: number; column: number } {
  const table = /^(\s*(?:SELECT|WITH)\b.*?\bFROM\s+|\s*INSERT\s+INTO\s+)([\w."`]+)/is.exec(sql);
  const [, before, word] = table ?? /^(\s*)(\S*)/.exec(sql) ?? [];
  const lines = before.split("\n");
  return { table: Boolean(table), word, line: lines.length, column: lines[lines.length - 1].length + 1 };
}
