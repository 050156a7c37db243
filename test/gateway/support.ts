import { setTimeout as sleep } from "node:timers/promises";
import { SignJWT } from "jose";
import { afterAll } from "vitest";
import { listen, type Request, send } from "../standins/core/http.ts";
import { startDatabend, startDruid, startStarRocks, startTrino } from "../standins/index.ts";
import { type Call, KEYS, startGateway, type TestGateway } from "../support/gateway.ts";

/** For `expect.poll`. */
export const SOON = { timeout: 20_000, interval: 50 };

export const STAND_INS = { trino: startTrino, databend: startDatabend, starrocks: startStarRocks, druid: startDruid };

/** Closes a server when the test file ends. */
export async function kept<T extends { close(): Promise<void> }>(starting: Promise<T>): Promise<T> {
  const server = await starting;
  afterAll(() => server.close());
  return server;
}

export const gatewayFor = (...setUp: Parameters<typeof startGateway>) => kept(startGateway(...setUp));

export async function allStandIns() {
  const engines = {
    trino: await kept(startTrino({ pollMs: 100 })),
    databend: await kept(startDatabend()),
    starrocks: await kept(startStarRocks()),
    druid: await kept(startDruid()),
  };
  return { engines, sources: Object.fromEntries(Object.entries(engines).map(([name, { source }]) => [name, source])) };
}

export const ISSUER = {
  issuer: "https://id.example.com",
  audience: "sluice",
  secret: "a-shared-secret-of-some-32-bytes",
};

export const AUTH = {
  keys: {
    admin: { secret: KEYS.admin, scopes: ["write:*", "endpoint:*", "admin"] },
    reader: { secret: KEYS.reader, scopes: ["read:*"] },
    app: { secret: KEYS.app, scopes: ["endpoint:*"] },
  },
  jwt: [ISSUER],
};

export function tokenFor(claims: object, key: CryptoKey | string = ISSUER.secret, header = { alg: "HS256" }) {
  const exp = Math.floor(Date.now() / 1000) + 600;
  return new SignJWT({ iss: ISSUER.issuer, aud: ISSUER.audience, exp, ...claims })
    .setProtectedHeader(header)
    .sign(typeof key === "string" ? Buffer.from(key) : key);
}

export const NUMBER_COLUMNS = [
  { name: "n", type: "int64" },
  { name: "label", type: "string" },
];

/** A script for `count` numbered rows. */
export const numbered = (count: number, more = {}) => ({
  columns: NUMBER_COLUMNS,
  rows: (index: number) => [index, `row ${index}`],
  count,
  ...more,
});

export const numbersFrom = (first: number, count: number) =>
  Array.from({ length: count }, (_, index) => [first + index, `row ${first + index}`]);

/** A body in the `stream` format. */
export function parseStream(text: string) {
  const lines = text
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
  return { head: lines[0], rows: lines.slice(1, -1), end: lines.at(-1) };
}

/** Starts a durable query and gives its path. */
export async function submit(gateway: TestGateway, statement: object, init?: Call): Promise<string> {
  const { status, headers, text } = await gateway.call("/v1/queries", { json: statement, ...init });
  if (status !== 202) throw new Error(text);
  return headers.get("location");
}

export const ended = async (gateway: TestGateway, path: string, init?: Call) =>
  (await gateway.call(`${path}?wait=50`, init)).body;

/** The events that a gateway has logged. */
export const logged = (gateway: TestGateway, event: string) =>
  gateway.logs.filter((line) => line.startsWith(`{"event":"${event}"`)).map((line) => JSON.parse(line));

/** Takes deliveries. `replies[path]` lists what to answer in turn, the last for ever: a status, [status, headers], or "hang". */
export async function startReceiver() {
  const requests: (Request & { at: number })[] = [];
  const replies = {};
  const server = await listen((request, response) => {
    requests.push({ ...request, at: Date.now() });
    const planned = replies[request.path] ?? [200];
    const [status, headers] = [planned.length > 1 ? planned.shift() : planned[0]].flat();
    if (status !== "hang") send(response, status, "", headers);
  });
  return { ...server, replies, at: (path: string) => requests.filter((request) => request.path === path) };
}

/** Reads a durable query to its end, going on from the row that it reached whenever the download breaks. */
export async function readThroughRestarts(gateway: TestGateway, query: string): Promise<unknown[][]> {
  const rows = [];
  for (let breaks = 0; breaks < 1000; breaks++) {
    const parts = [];
    try {
      for await (const part of (await gateway.fetch(`${query}/rows?format=stream&offset=${rows.length}`)).body)
        parts.push(part);
    } catch {
      await sleep(50);
    }
    for (const line of Buffer.concat(parts).toString().split("\n").slice(0, -1)) {
      const value = JSON.parse(line);
      if (Array.isArray(value)) rows.push(value);
      else if (value.status === "succeeded") return rows;
      else if (value.status) throw new Error(line);
    }
  }
  throw new Error("The download keeps breaking.");
}
