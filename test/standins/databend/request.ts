/** Who is calling Databend, and whether each generation would accept the body of their query. */
import { randomUUID } from "node:crypto";
import type { ServerResponse } from "node:http";
import { credentialsOf, isObject, parseJson, type Request } from "../core/http.ts";
import { type Options, Refusal } from "../core/standin.ts";
import type { Cell } from "../core/types.ts";
import type { Generation } from "./encode.ts";

export interface DatabendOptions extends Options {
  generation?: Generation;
  /** With the current generation, an earlier 1.2 release such as "1.2.600". */
  version?: string;
  /** Caps the long poll, which otherwise lasts `wait_time_secs`. */
  pollMs?: number;
  /** How long a query survives without a poll or heartbeat. Default: its setting, or 60 s. */
  resultTimeoutMs?: number;
  /** Replies in the Starting state, with no schema, before each query's first rows. */
  startingPages?: number;
  /** Behind a balancer: whatever needs this node misses it without X-DATABEND-STICKY-NODE. */
  cluster?: boolean;
  /** Older generations only: the last page is still Running, so only the stats URI tells how the query ends. */
  endsViaStats?: boolean;
  /** Quotes the codes of HTTP errors. Default: up to 1.2.600. */
  stringErrorCodes?: boolean;
  /** More setting names to know; unknown ones are skipped. */
  extraSettings?: string[];
}

/** The options with their defaults, and the engine's way to refuse a request. */
export interface Server extends DatabendOptions {
  generation: Generation;
  release: number;
  nodeId: string;
  refuse(status: number, message: string, code?: number): Refusal;
}

export interface Caller {
  /** The client session, which temporary tables belong to. */
  sessionId?: string;
  /** Whether the request reached the node that holds its state. */
  onNode: boolean;
}

export function refuser({ generation, stringErrorCodes }: DatabendOptions, release: number): Server["refuse"] {
  const spell = (stringErrorCodes ?? release <= 600) ? String : Number;
  return (status, message, code = status) =>
    new Refusal(
      status,
      message,
      generation === "2022" ? undefined : JSON.stringify({ error: { code: spell(code), message } }),
    );
}

function clientSession({ headers }: Request, response: ServerResponse, server: Server): string | undefined {
  if (/Mozilla|Chrome|Firefox|Safari|Edge|worksheet/.test(headers["user-agent"] ?? "")) return undefined;
  const now = Math.floor(Date.now() / 1000);
  if (server.release >= 772 && headers["x-databend-client-caps"]?.includes("session_header")) {
    const given = headers["x-databend-session"];
    const session = given
      ? parseJson(Buffer.from(given, "base64").toString())
      : { id: randomUUID(), last_refresh_time: now };
    if (!session?.id) throw server.refuse(400, "Invalid value for X-DATABEND-SESSION");
    const encoded = btoa(JSON.stringify(session)).replaceAll("+", "-").replaceAll("/", "_");
    response.setHeader("x-databend-session", encoded);
    return session.id;
  }
  const cookies = new URLSearchParams((headers.cookie ?? "").replace(/;\s*/g, "&"));
  if (server.release < 653 || !cookies.has("cookie_enabled")) return undefined;
  const id = cookies.get("session_id") ?? randomUUID();
  if (!cookies.has("session_id")) {
    response.setHeader("set-cookie", [`session_id=${id}; Path=/`, `last_refresh_time=${now}; Path=/`]);
  }
  return id;
}

/** `tokens` maps the tokens issued by login to their client sessions. */
export function identify(
  request: Request,
  response: ServerResponse,
  server: Server,
  tokens: Map<string, string>,
): Caller {
  const { headers } = request;
  const sticky = server.generation === "current" ? headers["x-databend-sticky-node"] : undefined;
  if (sticky !== undefined && sticky !== server.nodeId) {
    throw server.refuse(400, `Sticky session state lost: node '${sticky}' not found in cluster`, 1006);
  }
  const { user, password, token = "" } = credentialsOf(request);
  if (token.startsWith("bend-v1-")) {
    if (token.startsWith("bend-v1-r-") !== request.path.startsWith("/v1/session/refresh")) {
      throw server.refuse(401, "Authentication error: incorrect token type for this endpoint", 5100);
    }
    if (!tokens.has(token)) throw server.refuse(401, "Authentication failed: session token not found", 5103);
  } else if (token ? token !== server.token : user !== server.user || password !== server.password) {
    throw server.refuse(401, headers.authorization ? "Authentication failed" : "No authorization header", 5100);
  }
  const sessionId = tokens.get(token) ?? clientSession(request, response, server);
  if (sessionId) response.setHeader("x-databend-session-id", sessionId);
  return { sessionId, onNode: !server.cluster || sticky !== undefined };
}

const isTextMap = (value: Cell) => isObject(value) && Object.values(value).every((item) => typeof item === "string");
const strangers = (object: object, known: string[]) => Object.keys(object).filter((key) => !known.includes(key));

/** What a 2022 server says to a field that it does not know. */
export function unknownField(body: Cell): string | undefined {
  if (!isObject(body)) return undefined;
  const [field] = strangers(body, ["sql", "session", "pagination"]);
  if (field) return `unknown field \`${field}\`, expected one of \`session\`, \`sql\`, \`pagination\``;
  const { session = {} } = body;
  const fresh = session !== null && strangers(session, ["database", "max_idle_time"]).length === 0;
  if (fresh || typeof session?.id === "string") return undefined;
  return "data did not match any variant of untagged enum HttpSession";
}

function flawIn(body: Cell, generation: Generation): string | undefined {
  if (!isObject(body)) return "expected a JSON object";
  if (typeof body.sql !== "string") return "missing field `sql`";
  const { session, pagination = {}, stage_attachment: attachment } = body;
  if (!isObject(pagination) || !isObject(session ?? {})) return "invalid type, expected a struct";
  if (!Object.values(pagination).every(Number.isInteger)) return "invalid type in `pagination`, expected an integer";
  if (generation === "2022") {
    return body.pagination && !("wait_time_secs" in pagination) ? "missing field `wait_time_secs`" : undefined;
  }
  if (Object.values(pagination).some((count: Cell) => count < 0)) return "invalid value in `pagination`";
  const maps = [session?.settings, attachment?.file_format_options, attachment?.copy_options];
  if (!maps.every((map) => isTextMap(map ?? {}))) return "invalid type, expected a string";
  if (attachment && typeof attachment.location !== "string") return "missing field `location`";
  if (session?.internal && !isObject(parseJson(session.internal))) return "invalid value in `internal`";
  return undefined;
}

export function readQuery(request: Request, server: Server) {
  if (!request.headers["content-type"]?.startsWith("application/json"))
    throw server.refuse(415, "expect content type `application/json`");
  const body = parseJson(request.body);
  const flaw = flawIn(body, server.generation);
  if (flaw) throw server.refuse(400, `parse error: ${flaw}`);
  return body;
}
