import { type ErrorCode, SluiceError } from "../../errors.ts";
import { explain, forgottenQuery, type Refusal } from "../failures.ts";
import { byName } from "../type-name.ts";

export interface TrinoError {
  message?: string;
  errorName?: string;
  errorType?: string;
  errorLocation?: { lineNumber: number; columnNumber: number } | null;
}

const CODES = byName<ErrorCode>({
  "USER_CANCELED|ADMINISTRATIVELY_KILLED|ADMINISTRATIVELY_PREEMPTED": "cancelled",
  EXCEEDED_TIME_LIMIT: "timeout",
  ABANDONED_QUERY: "interrupted",
  "QUERY_QUEUE_FULL|SERVER_STARTING_UP|SERVER_SHUTTING_DOWN|NO_NODES_AVAILABLE|CLUSTER_OUT_OF_MEMORY":
    "engine_unavailable",
});

export function queryFailure({ message, errorName = "", errorType, errorLocation }: TrinoError): SluiceError {
  const code = CODES.get(errorName) ?? (errorType === "USER_ERROR" ? "sql_error" : "engine_error");
  // The place is reported apart, in the caller's own text.
  return new SluiceError(code, message?.replace(/^line \d+:\d+: /, "") || errorName, {
    engine: { code: errorName, line: errorLocation?.lineNumber, column: errorLocation?.columnNumber },
  });
}

export function submitFailure(refusal: Refusal): SluiceError {
  if (refusal.status === 406) {
    return new SluiceError(
      "engine_error",
      "Trino refused the X-Forwarded headers that a proxy before it adds (406). " +
        "Set http-server.process-forwarded=true in Trino's config.properties.",
    );
  }
  if (refusal.status === 401 && /insecure HTTP/i.test(refusal.text)) {
    return new SluiceError("engine_error", "Trino takes a password only over HTTPS. Use an https URL, or no password.");
  }
  if (refusal.status === 400 && !refusal.text.trimStart().startsWith("<")) {
    return new SluiceError("invalid_request", `Trino refused the request: ${refusal.text.trim().slice(0, 300)}`);
  }
  return explain(refusal);
}

export function pollFailure(refusal: Refusal): SluiceError {
  return refusal.status === 404 || refusal.status === 410 ? forgottenQuery() : submitFailure(refusal);
}
