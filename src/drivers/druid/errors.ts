import { type ErrorCode, SluiceError } from "../../errors.ts";
import type { Control } from "../driver.ts";
import { explain, parseObject, type Refusal, Unavailable } from "../failures.ts";
import { byName } from "../type-name.ts";

/** The old shape has `error` and `errorClass`; the new one `errorCode`, `category` and `context`. Some have both. */
interface DruidError {
  error?: string;
  errorMessage?: string | null;
  errorClass?: string | null;
  errorCode?: string;
  category?: string;
  context?: { line?: string; column?: string };
}

const CODES = byName<ErrorCode>({
  "INVALID_INPUT|UNSUPPORTED|NOT_FOUND|SQL parse failed|Plan validation failed|SQL query is unsupported": "sql_error",
  "Unsupported query|Unsupported operation|Resource limit exceeded": "sql_error",
  "TIMEOUT|Query timeout": "timeout",
  "CANCELED|Query cancelled": "cancelled",
});

/** Druid reports these faults of a statement as its own, with a 500. */
const STATEMENT_FAULT = /Arithmetic|NumberFormat|ExpressionValidation|CannotPlan|SqlParse|\/ by zero/;

export function failureOf(refusal: Refusal): SluiceError {
  const body = refusal.json as DruidError | undefined;
  if (typeof body?.error !== "string" || refusal.status === 401) return explain(refusal);
  const message = body.errorMessage ?? body.error;
  if (refusal.status === 429) return new Unavailable(`Druid is at capacity: ${message}`, { refused: true });
  const fault = STATEMENT_FAULT.test(`${body.errorClass} ${message}`) || refusal.status === 400;
  const code = CODES.get(body.error) ?? CODES.get(body.category ?? "") ?? (fault ? "sql_error" : "engine_error");
  const [, line = body.context?.line, column = body.context?.column] =
    /line \[?(\d+)\]?, column \[?(\d+)/.exec(message) ?? [];
  return new SluiceError(code, message, {
    engine: {
      code: body.error === "druidException" ? body.errorCode : body.error,
      line: Number(line) || undefined,
      column: Number(column) || undefined,
    },
  });
}

export function checkSegments(headers: Headers, control: Control): void {
  const header = headers.get("X-Druid-Response-Context");
  if (!header) return;
  if (/"missingSegments"\s*:\s*\[\s*[^\s\]]/.test(header)) {
    const detail = "Druid could not read some segments, so the result would be incomplete. Try again once they load.";
    throw new SluiceError("engine_error", detail, { retryable: true });
  }
  const context = parseObject(header);
  if (!context || context.truncated) control.warn("Druid shortened the header that would report missing segments.");
}
