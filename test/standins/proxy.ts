/** A misbehaving HTTP proxy to put between a client and an engine, real or stand-in. */
import { once } from "node:events";
import { Agent, request as httpRequest, type IncomingMessage, type ServerResponse } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { listen, type Request, send, write } from "./core/http.ts";

/**
 * `at` is an offset into the response body; a fault whose place the body never reaches is not applied or logged.
 * Without `at`, `reset` and `stall` strike before the status line, and `close` leaves an empty body.
 * `when` applies to faults that replace the reply: "before" (default) keeps the request from the engine, and "after"
 * lets the engine act on it and loses the reply.
 */
export type Fault = { when?: "before" | "after" } & (
  | { kind: "reset"; at?: number }
  /** Well-formed HTTP with a cut body. */
  | { kind: "close"; at?: number }
  /** For `ms`, or for ever. */
  | { kind: "stall"; at?: number; ms?: number }
  | { kind: "oneByteChunks" }
  /** With an HTML page; 429 comes with Retry-After. */
  | { kind: "status"; status: number; retryAfter?: number | string }
  | { kind: "login" }
  | { kind: "redirect"; status?: number; location?: string }
  | { kind: "empty" }
  /** The first row becomes a string that never ends. After `bytes` of it, the connection is reset. */
  | { kind: "endlessRow"; bytes?: number }
  /** The first row gains a cell. */
  | { kind: "wrongWidth" }
  /** A stray comma after the first structural character from `at` on, or in the first row. */
  | { kind: "malformed"; at?: number }
);

export type ProxiedRequest = Request & { index: number };
export type Plan = (request: ProxiedRequest) => Fault | undefined;

export interface FaultProxy {
  url: string;
  plan(plan: Plan): void;
  requests: ProxiedRequest[];
  /** The faults that took effect. */
  faults: { index: number; method: string; path: string; fault: Fault }[];
  close(): Promise<void>;
}

const html = (title: string) => `<!DOCTYPE html>\n<html><head><title>${title}</title></head><body></body></html>\n`;
const HTML = { "content-type": "text/html; charset=utf-8" };
const CHANGES_LENGTH = ["close", "endlessRow", "wrongWidth", "malformed"];
const FILLER = Buffer.alloc(65_536, "x");

/** Finds where a fault strikes: given each chunk in turn, returns the offset in it, or -1. */
function locator(fault: Fault, { headers }: IncomingMessage): (chunk: Buffer) => number {
  const at = "at" in fault ? fault.at : undefined;
  let seen = 0;
  if (at !== undefined && fault.kind !== "malformed") {
    return (chunk) => {
      seen += chunk.length;
      return at < seen ? at - (seen - chunk.length) : -1;
    };
  }
  const druidHeaderRows = headers["x-druid-sql-header-included"] ? 3 : 1;
  let recent = "";
  let lines = 0;
  let inString = false;
  let escaped = false;
  const opensRow = (character: string) => {
    if (headers["x-druid-sql-query-id"]) return character === "[" && lines >= druidHeaderRows;
    return recent.endsWith(headers["x-starrocks-query-id"] ? '\n{"data":[' : '"data":[[');
  };
  return (chunk) => {
    const index = chunk.findIndex((byte) => {
      const character = String.fromCharCode(byte);
      recent = recent.slice(-12) + character;
      if (character === "\n") lines++;
      if (character === '"' && !escaped) inString = !inString;
      escaped = inString && !escaped && character === "\\";
      seen++;
      return !inString && (at === undefined ? opensRow(character) : seen > at && "[{,:".includes(character));
    });
    return index < 0 ? -1 : index + 1;
  };
}

async function stall(response: ServerResponse, ms?: number): Promise<void> {
  if (ms !== undefined && ms !== Infinity) await sleep(ms);
  else if (!response.destroyed) await once(response, "close");
}

function reset(response: ServerResponse): void {
  response.socket?.resetAndDestroy();
  response.destroy();
}

/** Answers in the engine's place. */
function replace(fault: Fault, response: ServerResponse): void {
  if (fault.kind === "reset") reset(response);
  else if (fault.kind === "login") send(response, 200, html("Sign in"), HTML);
  else if (fault.kind === "redirect") send(response, fault.status ?? 302, "", { location: fault.location ?? "/login" });
  else if (fault.kind === "status") {
    const retryAfter = fault.retryAfter ?? (fault.status === 429 ? 1 : undefined);
    const headers = retryAfter === undefined ? HTML : { ...HTML, "retry-after": String(retryAfter) };
    send(response, fault.status, html(`Error ${fault.status}`), headers);
  } else send(response, 200, "", { "content-type": "application/json" });
}

/** Does the damage at its place in the body. False when nothing more of the body follows. */
async function strike(fault: Fault, response: ServerResponse): Promise<boolean> {
  if (fault.kind === "wrongWidth") return write(response, ["null,"]);
  if (fault.kind === "malformed") return write(response, [","]);
  if (fault.kind === "stall") return stall(response, fault.ms).then(() => true);
  if (fault.kind === "reset") reset(response);
  if (fault.kind === "close") response.end();
  if (fault.kind === "endlessRow") {
    let left = fault.bytes ?? Infinity;
    for (let piece = Buffer.from('"'); left > 0 && (await write(response, [piece])); piece = FILLER)
      left -= piece.length;
    reset(response);
  }
  return false;
}

async function relay(reply: IncomingMessage, response: ServerResponse, fault: Fault | undefined, log: () => void) {
  const { "transfer-encoding": _encoding, ...headers } = reply.headers;
  if (fault && CHANGES_LENGTH.includes(fault.kind)) delete headers["content-length"];
  response.writeHead(reply.statusCode ?? 502, headers).flushHeaders();
  const dribble = fault?.kind === "oneByteChunks";
  if (dribble) log();
  let locate = fault && !dribble ? locator(fault, reply) : undefined;
  const pass = async (bytes: Buffer) => {
    const step = dribble ? 1 : bytes.length;
    for (let start = 0; start < bytes.length && !response.destroyed; start += step) {
      await write(response, [bytes.subarray(start, start + step)]);
    }
  };
  for await (const chunk of reply) {
    const offset = locate?.(chunk) ?? -1;
    if (fault && offset >= 0) {
      locate = undefined;
      log();
      await pass(chunk.subarray(0, offset));
      if (!(await strike(fault, response))) return;
    }
    await pass(chunk.subarray(Math.max(offset, 0)));
  }
  response.end();
}

const IN_BODY = ["oneByteChunks", "endlessRow", "wrongWidth", "malformed"];

export async function startFaultProxy(targetUrl: string): Promise<FaultProxy> {
  const { hostname, port } = new URL(targetUrl);
  const agent = new Agent({ keepAlive: true });
  const requests: ProxiedRequest[] = [];
  const faults: FaultProxy["faults"] = [];
  let plan: Plan = () => undefined;

  /** Host is kept, so that Trino's nextUri leads back here. Compression is not, so that offsets mean JSON bytes. */
  function forward({ method, path, headers: given, bytes }: Request, response: ServerResponse) {
    const { "accept-encoding": _compression, "transfer-encoding": _encoding, ...headers } = given;
    const outgoing = httpRequest({ hostname, port, agent, method, path, headers });
    response.on("close", () => outgoing.destroy());
    return new Promise<IncomingMessage>((resolve, reject) => {
      outgoing.on("response", resolve).on("error", reject).end(bytes);
    });
  }

  const server = await listen(async (incoming, response) => {
    const request = { ...incoming, index: requests.length };
    requests.push(request);
    const fault = plan(request);
    const log = () => fault && faults.push({ index: request.index, method: request.method, path: request.path, fault });
    try {
      if (!fault || IN_BODY.includes(fault.kind) || ("at" in fault && fault.at !== undefined)) {
        return await relay(await forward(request, response), response, fault, log);
      }
      const reply = fault.when === "after" ? await forward(request, response) : undefined;
      log();
      if (fault.kind !== "stall") return replace(fault, response);
      await stall(response, fault.ms);
      if (!response.destroyed) await relay(reply ?? (await forward(request, response)), response, undefined, log);
    } catch {
      // The engine dropped its connection, so the client's goes too.
      response.destroy();
    }
  });

  return {
    url: server.url,
    plan: (next) => {
      plan = next;
    },
    requests,
    faults,
    close: () => {
      agent.destroy();
      return server.close();
    },
  };
}
