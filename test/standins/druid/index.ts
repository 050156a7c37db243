/** Druid's SQL API, in the `arrayLines` format only: one POST, answered by a stream of lines. */
import { randomUUID } from "node:crypto";
import type { ServerResponse } from "node:http";
import { credentialsOf, isObject, parseJson, pathnameOf, type Request, send, write } from "../core/http.ts";
import type { Run } from "../core/run.ts";
import { blame, type Script } from "../core/script.ts";
import { countPlaceholders, mask, split, unquote } from "../core/sql.ts";
import { Core, errorPage, type Options, Refusal, type StandIn } from "../core/standin.ts";
import { type Cell, isTimeZone } from "../core/types.ts";
import { druidError, druidHead, druidLineEncoder } from "./encode.ts";

/** Authentication is off unless `password` or `token` is given. */
export interface DruidOptions extends Options {
  /** A server before 0.23: one header row, the old error shape, no semicolons and no leading SET. */
  legacy?: boolean;
  /** False for servers before 34, which take neither a semicolon nor a leading SET. */
  statementLists?: boolean;
  defaultValueForNull?: boolean;
  /** A Router, which can answer 404 to a cancel that worked. */
  router?: boolean;
}

const isNumber = (value: Cell) => typeof value === "number" || typeof value === "bigint";
const isText = (value: Cell) => typeof value === "string";
const isInteger = (bits: number) => (value: Cell) =>
  (typeof value === "bigint" || Number.isInteger(value)) && BigInt.asIntN(bits, BigInt(value)) === BigInt(value);

/** Overflow counts as invalid here: the real server silently wraps it. */
const PARAMETER_CHECKS: Record<string, (value: Cell) => boolean> = {
  BIGINT: isInteger(64),
  INTEGER: isInteger(32),
  SMALLINT: isInteger(16),
  TINYINT: isInteger(8),
  DECIMAL: isNumber,
  DOUBLE: isNumber,
  FLOAT: isNumber,
  REAL: isNumber,
  CHAR: isText,
  VARCHAR: isText,
  BOOLEAN: (value) => typeof value === "boolean",
  TIMESTAMP: (value) => isNumber(value) || /^\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d|$)/.test(value),
  DATE: (value) => isNumber(value) || /^\d{4}-\d\d-\d\d$/.test(value),
  ARRAY: (value) => Array.isArray(value) && value.every((item) => item === null || isNumber(item) || isText(item)),
};

function unknown(sql: string): Script {
  const { table, word, line, column } = blame(sql);
  const message = table ? `Object '${unquote(word)}' not found` : `Received an unexpected token [${word}]`;
  return { error: { message, line, column } };
}

export async function startDruid(options: DruidOptions = {}): Promise<StandIn> {
  const { legacy = false, statementLists = !legacy, password, token, user = password && "sluice" } = options;
  const core = new Core("druid");
  const runs = new Set<Run>();
  core.answers.add(/^(INSERT|REPLACE)\b/i, (_sql, [, verb]) => ({
    error: { message: `${verb.toUpperCase()} operations are not supported by requested SQL engine [native]` },
  }));

  function refuse(message: string): Refusal {
    const { status, body } = druidError({ message }, legacy);
    return new Refusal(status, message, body);
  }

  function authenticate(request: Request): void {
    const given = credentialsOf(request);
    if (!password && !token) return;
    if ((token && given.token === token) || (password && given.user === user && given.password === password)) return;
    throw errorPage(401, "Unauthorized");
  }

  function read(request: Request) {
    if (!request.headers["content-type"]?.startsWith("application/json")) throw new Refusal(415, "Not JSON");
    const body = parseJson(request.body);
    if (!isObject(body) || !isText(body.query)) throw refuse("The request has no query");
    if (body.resultFormat !== "arrayLines") throw refuse("The stand-in speaks only resultFormat arrayLines");
    if (!legacy && (body.typesHeader || body.sqlTypesHeader) && !body.header) {
      throw refuse("Cannot include 'typesHeader' without 'header'");
    }
    const parameters = body.parameters ?? [];
    const settings = { ...body.context };
    if (!Array.isArray(parameters) || !isObject(body.context ?? {})) throw refuse("Malformed parameters or context");
    for (const [index, parameter] of parameters.entries()) {
      const check = PARAMETER_CHECKS[parameter?.type];
      if (!check) throw refuse(`Parameter ${index + 1} has no known type`);
      if ((parameter.value ?? null) !== null && !check(parameter.value)) {
        throw errorPage(500, `Parameter ${index + 1} is not a valid ${parameter.type}`);
      }
    }

    if (!statementLists && mask(body.query, "druid").includes(";")) throw refuse("Received an unexpected token [;]");
    const statements = split(body.query, ";", "druid").filter(Boolean);
    const sql = statements.pop() ?? "";
    for (const statement of statements) {
      const [, key, value] = /^SET\s+("[^"]+"|\w+)\s*=\s*(.+)$/is.exec(statement) ?? [];
      if (!key) throw refuse("Only SET statements can appear before the final statement in a statement list");
      settings[unquote(key)] = value.startsWith("'") ? unquote(value) : parseJson(value.toLowerCase());
    }
    if (/^SET\b/i.test(sql)) throw refuse("Statement list is missing a non-SET statement to execute");
    if (countPlaceholders(sql, "druid") > parameters.length) {
      throw refuse(`No value bound for parameter (position [${parameters.length + 1}])`);
    }
    if (!isTimeZone(settings.sqlTimeZone ?? "UTC")) settings.sqlTimeZone = "UTC";
    for (const key of ["timeout", "sqlOuterLimit"]) {
      if (!/^\d+$/.test(String(settings[key] ?? 0))) throw refuse(`Expected key [${key}] to be a whole number`);
    }
    const headerRows = [body.header, !legacy && body.typesHeader, !legacy && body.sqlTypesHeader];
    return { sql, parameters, settings, headerRows };
  }

  async function stream(run: Run, headerRows: boolean[], response: ServerResponse): Promise<void> {
    const { columns = [], missingSegments } = run.script;
    const { id, settings } = run.execution;
    const encode = druidLineEncoder(columns, {
      stringifyArrays: String(settings.sqlStringifyArrays) !== "false",
      timeZone: settings.sqlTimeZone,
      defaultValueForNull: options.defaultValueForNull,
    });
    // The status line waits for the first row.
    let rows = await run.take();
    if (run.execution.error) {
      const code = run.planned ? "RUNTIME_FAILURE" : "INVALID_INPUT";
      const { status, body } = druidError({ code, ...run.execution.error }, legacy);
      return send(response, status, body, { "x-druid-sql-query-id": id });
    }
    response.writeHead(200, {
      "content-type": legacy ? "text/plain" : "application/json",
      "x-druid-sql-query-id": id,
      ...(headerRows[0] && !legacy && { "x-druid-sql-header-included": "yes" }),
      "x-druid-response-context": JSON.stringify({ missingSegments }),
    });
    let lines = druidHead(columns).filter((_line, index) => headerRows[index]);
    while (run.running) {
      const text = lines.join("") + rows.map(encode).join("");
      // Only a write reveals that the client has gone; until then the query runs on.
      if (!(await write(response, [text]))) run.end("cancelled", { message: "Client disconnected" });
      if (run.drained) run.end("finished");
      [lines, rows] = [[], await run.take()];
    }
    // A late failure is well-formed HTTP: all it lacks is the blank line.
    response.end(run.execution.state === "finished" ? "\n" : "");
  }

  function execute(request: Request, response: ServerResponse): Promise<void> {
    const { sql, parameters, settings, headerRows } = read(request);
    const context = { id: String(settings.sqlQueryId ?? randomUUID()), user, parameters, settings, session: {} };
    const script = core.answers.find(sql, context) ?? unknown(sql);
    const limit = Number(settings.sqlOuterLimit ?? Infinity);
    const count = script.count ?? script.rows?.length ?? 0;
    const run = core.start(sql, context, limit < count ? { ...script, count: limit } : script);
    const expire = () => run.end("failed", { code: "TIMEOUT", message: `Query [${context.id}] timed out!` });
    const timer = setTimeout(expire, Math.min(Number(settings.timeout ?? 300_000) || Infinity, 2 ** 31 - 1)).unref();
    runs.add(run);
    run.onEnd(() => {
      clearTimeout(timer);
      runs.delete(run);
    });
    return stream(run, headerRows, response);
  }

  return core.serve({ ...options, user }, (request, response) => {
    const path = pathnameOf(request);
    if (request.method === "GET" && path === "/status/health") return send(response, 200, "true");
    authenticate(request);
    if (request.method === "POST" && path === "/druid/v2/sql") return execute(request, response);
    const [, id] = /^\/druid\/v2\/sql\/([^/]+)$/.exec(path) ?? [];
    if (request.method !== "DELETE" || !id) throw new Refusal(404, "Not Found");
    const found = [...runs].filter((run) => run.execution.id === decodeURIComponent(id));
    for (const run of found) run.end("cancelled", { code: "CANCELED", message: "Query cancelled" });
    return send(response, found.length > 0 && !options.router ? 202 : 404);
  });
}
