import { type ErrorCode, SluiceError } from "../../errors.ts";
import { explain, type Refusal, Unavailable } from "../failures.ts";

/** StarRocks answers 500 with one code for nearly everything, so only the text tells causes apart. */
const CAUSES: [RegExp, ErrorCode][] = [
  [/^Getting (syntax|analyzing) error/, "sql_error"],
  [/http query (only support|does not support)/, "unsupported"],
  [/(exceeded|reached) .*(time ?limit|timeout)|timed? ?out/i, "timeout"],
  [
    /reach(ed)? .*limit of connections|connection limit|backend (node )?not found|no alive|not alive/i,
    "engine_unavailable",
  ],
  [/\b(killed|cancell?ed)\b/i, "cancelled"],
  [/memory|internal error|NullPointer|rpc failed/i, "engine_error"],
];

export function failureOf(refusal: Refusal): SluiceError {
  const message = refusal.json?.msg ?? refusal.json?.message;
  if (typeof message !== "string" || refusal.status === 401 || refusal.status === 501) return explain(refusal);
  if (refusal.status === 503) return new Unavailable(`StarRocks cannot serve now: ${message}`, { refused: true });
  if (refusal.status === 403) {
    const detail = "The catalog or schema does not exist, or the source's user may not use it.";
    return new SluiceError("sql_error", detail, { engine: {} });
  }
  const [, line, column] = /line (\d+), column (\d+)/.exec(message) ?? [];
  // StarRocks counts columns from 0.
  const engine = line ? { line: Number(line), column: Number(column) + 1 } : {};
  return new SluiceError(CAUSES.find(([pattern]) => pattern.test(message))?.[1] ?? "sql_error", message, { engine });
}
