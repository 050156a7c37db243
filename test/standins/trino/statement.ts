/** Turns the text of a Trino statement into a run. */
import type { Run } from "../core/run.ts";
import { blame, type Context, type Script, type SqlError } from "../core/script.ts";
import { countPlaceholders, mask, split, trim, unquote } from "../core/sql.ts";
import type { Core } from "../core/standin.ts";
import { checkSession, notPrepared, type Session, type Transaction, type Update, updateSession } from "./session.ts";

export interface Started extends Omit<Update, "error"> {
  run: Run;
}

const MAX_SQL_LENGTH = 1_000_000;
const ROUTINE = /^(WITH|CREATE(\s+OR\s+REPLACE)?)\s+FUNCTION\b/i;

/** Looks through EXECUTE and EXECUTE IMMEDIATE to the statement that runs. */
function unwrap(text: string, session: Session): { sql: string; parameters: string[]; error?: SqlError } {
  const [head] = /^EXECUTE\s+(IMMEDIATE\s*'+|'+|\w+)/i.exec(mask(text, "trino")) ?? [];
  if (!head) return { sql: text, parameters: [] };
  const target = unquote(text.slice(0, head.length).replace(/^EXECUTE\s+(IMMEDIATE\s*(?='))?/i, ""));
  const using = trim(text.slice(head.length), "trino").replace(/^USING\b/i, "");
  const parameters = using ? split(using, ",", "trino") : [];
  const sql = /IMMEDIATE\s*'/i.test(head) ? target : session.prepared[target];
  if (sql === undefined) return { sql: text, parameters, error: notPrepared(target) };
  return { sql: trim(sql, "trino"), parameters };
}

function malformed(sql: string, parameters: string[]): SqlError | undefined {
  if (sql.length > MAX_SQL_LENGTH) return { code: "QUERY_TEXT_TOO_LARGE", message: "Query text is too long" };
  const semicolon = ROUTINE.test(sql) ? -1 : mask(sql, "trino").indexOf(";");
  if (semicolon >= 0) {
    const lines = sql.slice(0, semicolon + 1).split("\n");
    const message = "mismatched input ';'. Expecting: <EOF>";
    return { code: "SYNTAX_ERROR", message, line: lines.length, column: lines[lines.length - 1].length };
  }
  const expected = /^PREPARE\b/i.test(sql) ? 0 : countPlaceholders(sql, "trino");
  if (expected === parameters.length) return undefined;
  const message = `Incorrect number of parameters: expected ${expected} but found ${parameters.length}`;
  return { code: "INVALID_PARAMETER_USAGE", message, line: 1, column: 1 };
}

function unknown(sql: string): Script {
  const { table, word, line, column } = blame(sql);
  const error = table
    ? { code: "TABLE_NOT_FOUND", message: `Table '${word}' does not exist` }
    : { code: "SYNTAX_ERROR", message: `mismatched input '${word}'. Expecting: <query>` };
  return { error: { ...error, line, column } };
}

export function startStatement(
  core: Core,
  { id, text, session }: { id: string; text: string; session: Session },
  transactions: Map<string, Transaction>,
): Started {
  const { sql, parameters, error: unprepared } = unwrap(trim(text, "trino"), session);
  const context: Context = { id, user: session.user, parameters, settings: session.properties, session };
  const transaction = transactions.get(session.transaction ?? "");
  const start = (script: Script, update: Update = {}): Started => {
    const run = core.start(sql, context, script);
    run.onEnd(() => {
      if (transaction && run.execution.state !== "finished") transaction.aborted = true;
    });
    return { run, updateType: update.updateType, headers: update.headers };
  };

  const flaw = malformed(sql, parameters);
  if (flaw) core.violations.push(`${flaw.message}: ${sql.slice(0, 200)}`);
  if (unprepared ?? flaw) return start({ error: unprepared ?? flaw });

  // A test's own answer may stand in for a session statement, but not rescue a broken transaction.
  const scripted = core.answers.find(sql, context);
  const update =
    checkSession(sql, session, transactions) ?? (scripted ? undefined : updateSession(sql, session, transactions));
  if (update?.error?.code === "INCOMPATIBLE_CLIENT" || update?.error?.message.endsWith("by client")) {
    core.violations.push(update.error.message);
  }
  if (update) return start({ columns: [], error: update.error }, update);

  const script = scripted ?? unknown(sql);
  if (script.updateCount === undefined) return start(script);
  if (transaction?.readOnly) {
    return start({
      error: { code: "READ_ONLY_VIOLATION", message: "Cannot execute write in a read-only transaction" },
    });
  }
  const updateType = /^(?:(?:CREATE|DROP)\s+)?\w+/i.exec(sql)?.[0].toUpperCase();
  return start({ columns: [{ name: "rows", type: "int64" }], rows: [[script.updateCount]], ...script }, { updateType });
}
