import type { Grammar } from "./dialect.ts";

export interface Classification {
  /** `read`: known to change nothing. `session`: changes only session state that a reader may. `write`: the rest. */
  kind: "read" | "write" | "session";
  /** Without a session the statement would do nothing, and say nothing about it. */
  needsSession: boolean;
  /** The leading keyword, past parentheses and WITH. EXPLAIN ANALYZE and EXECUTE IMMEDIATE have two. */
  verb: string;
}

/** Writes that start like a query in any dialect: `SELECT … INTO`, and changes inside WITH. */
const WRITE_IN_QUERY = /(?<!\.) (?:INTO|DELETE FROM|UPDATE [^ ]+ SET|AS \( (?:INSERT|UPDATE|DELETE|MERGE)) /;
const VERB = /^(?:EXECUTE IMMEDIATE|[A-Z]{1,32})(?= )/;

export function classify(outline: string, grammar: Grammar): Classification {
  const prepare = grammar.prepare?.exec(outline)?.[0];
  const { wrappers, core } = unwrap(outline.slice(prepare?.length ?? 0), grammar);
  const harmless = !WRITE_IN_QUERY.test(outline) && !grammar.effects.test(outline);
  const reads = harmless && grammar.reads.test(core);

  if (prepare) return { kind: reads ? "session" : "write", needsSession: true, verb: "PREPARE" };
  const verb = verbOf(wrappers, core);
  if (grammar.session.test(outline)) return { kind: harmless ? "session" : "write", needsSession: true, verb };
  return { kind: reads ? "read" : "write", needsSession: grammar.sessionWrites?.test(outline) ?? false, verb };
}

/** Peels off whatever precedes the keyword that says what a statement does. */
function unwrap(outline: string, grammar: Grammar): { wrappers: string; core: string } {
  let wrappers = "";
  let core = outline;
  while (!grammar.reads.test(core)) {
    const wrapper = grammar.wrapper.exec(core)?.[0] ?? "";
    const length = wrapper.length || (core.startsWith("( ") ? 2 : lengthOfWith(core));
    if (length === 0) break;
    wrappers += wrapper;
    core = core.slice(length);
  }
  return { wrappers, core };
}

/** A WITH clause ends at the first outermost `)` that neither AS nor a comma follows. */
function lengthOfWith(outline: string): number {
  if (!outline.startsWith("WITH ")) return 0;
  let depth = 0;
  for (let at = 0; at < outline.length; at++) {
    if (outline[at] === "(") depth++;
    else if (outline[at] === ")" && --depth === 0) {
      const next = at + 2;
      if (!outline.startsWith("AS ", next) && outline[next] !== ",") return next;
    }
  }
  return 0;
}

function verbOf(wrappers: string, core: string): string {
  if (/\b(?:EXPLAIN|DESC|DESCRIBE) ANALYZE /.test(wrappers)) return "EXPLAIN ANALYZE";
  if (/\b(?:EXPLAIN|DESC|DESCRIBE|TRACE) /.test(wrappers)) return "EXPLAIN";
  return VERB.exec(core)?.[0] ?? "UNKNOWN";
}
