/** The node:http plumbing that the stand-ins and the fault proxy share. */
import { once } from "node:events";
import { createServer, type IncomingMessage, type OutgoingHttpHeaders, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";

export interface Request {
  method: string;
  /** With the query string. */
  path: string;
  headers: Record<string, string | undefined>;
  body: string;
  bytes: Buffer;
}

export type Handler = (request: Request, response: ServerResponse) => void | Promise<void>;

export async function listen(handle: Handler, port = 0): Promise<{ url: string; close(): Promise<void> }> {
  // Idle connections stay open, as the engines' do, so that no client meets a closing socket by chance.
  const server = createServer({ keepAliveTimeout: 0, requestTimeout: 0 }, async (incoming, response) => {
    const request = await read(incoming).catch(() => undefined);
    if (request) await handle(request, response);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      }),
  };
}

async function read(incoming: IncomingMessage): Promise<Request> {
  const bytes = Buffer.concat(await incoming.toArray());
  const { method = "GET", url: path = "/", headers } = incoming;
  return { method, path, headers: headers as Request["headers"], body: bytes.toString(), bytes };
}

export function send(response: ServerResponse, status: number, body = "", headers: OutgoingHttpHeaders = {}): void {
  const length = status === 204 ? {} : { "content-length": Buffer.byteLength(body) };
  response.writeHead(status, { ...(body && { "content-type": "application/json" }), ...length, ...headers }).end(body);
}

/** Writes each piece as its own HTTP chunk and waits for the socket to take them. False once the peer has gone. */
export function write(response: ServerResponse, pieces: (string | Uint8Array)[]): Promise<boolean> {
  if (response.destroyed || pieces.length === 0) return Promise.resolve(!response.destroyed);
  return new Promise((resolve) => {
    const settle = () => {
      response.off("close", settle);
      // A socket that never fills would otherwise starve the test sharing this event loop.
      setImmediate(() => resolve(!response.destroyed));
    };
    response.on("close", settle);
    for (const [index, piece] of pieces.entries()) {
      response.write(piece, index === pieces.length - 1 ? settle : undefined);
    }
  });
}

export function credentialsOf({ headers }: Request): { user?: string; password?: string; token?: string } {
  const [, scheme, value] = /^(Basic|Bearer) (.*)$/i.exec(headers.authorization ?? "") ?? [];
  if (scheme?.toLowerCase() !== "basic") return { token: value };
  const [user, ...rest] = Buffer.from(value, "base64").toString().split(":");
  return { user, password: rest.join(":") };
}

export const pathnameOf = ({ path }: Request): string => path.split("?")[0].replace(/(?<=.)\/$/, "");

/** JSON.parse that keeps integers beyond 2^53 as bigint. Undefined for malformed text. */
export function parseJson(text: string) {
  const keepDigits = (_key: string, value: unknown, { source = "" } = {}) =>
    /^-?\d+$/.test(source) && !Number.isSafeInteger(value) ? BigInt(source) : value;
  try {
    return JSON.parse(text, keepDigits);
  } catch {
    return undefined;
  }
}

export const isObject = (value: unknown): boolean =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** A JSON object from members that are already JSON text; undefined members are left out. */
export const joinMembers = (members: [string, string | undefined][]): string =>
  `{${members.flatMap(([key, text]) => (text === undefined ? [] : `"${key}":${text}`)).join(",")}}`;
