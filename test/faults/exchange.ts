/** One request on a connection of its own. Unlike fetch, it keeps every byte of a transfer that breaks. */
import { request } from "node:http";
import { KEYS } from "../support/gateway.ts";
import { TIMEOUTS } from "./plan.ts";
import type { Stage } from "./stage.ts";

/** No run may take this long, whatever befalls it. */
export const OVERDUE_MS = 2 * TIMEOUTS.long * 1000;

export interface Exchange {
  /** Undefined if no status line came. */
  status?: number;
  headers: Record<string, string>;
  text: string;
  /** Who broke the transfer, unless it was completed. */
  brokenBy?: "caller" | "kill" | "gateway";
}

export interface Ask {
  method?: string;
  json?: object;
  key?: string;
  headers?: Record<string, string>;
  hangUpAfterMs?: number;
}

export async function exchange(stage: Stage, path: string, ask: Ask = {}): Promise<Exchange> {
  const { json, method = json ? "POST" : "GET", key = KEYS.admin, hangUpAfterMs } = ask;
  await stage.up;
  if (stage.closed) throw new Error("the round is over");
  const began = Date.now();
  const headers = { authorization: `Bearer ${key}`, "content-type": "application/json", ...ask.headers };
  const outgoing = request(stage.gateway.url + path, { method, headers, agent: false });
  const parts = [];
  const overdue = setTimeout(() => outgoing.destroy(), OVERDUE_MS);
  let hungUp = false;
  const hangUp = () => {
    hungUp = true;
    outgoing.destroy();
  };
  const timer = hangUpAfterMs === undefined ? undefined : setTimeout(hangUp, hangUpAfterMs);
  const incoming = await new Promise((resolve) => {
    let answer = null;
    outgoing.on("response", (response) => {
      answer = response.on("data", (part) => parts.push(part)).on("close", () => resolve(response));
    });
    outgoing.on("error", () => answer ?? resolve(undefined)).end(json && JSON.stringify(json));
  });
  clearTimeout(timer);
  clearTimeout(overdue);
  if (Date.now() - began >= OVERDUE_MS) throw new Error(`the gateway never finished answering ${path}`);
  const breaker = hungUp ? "caller" : stage.wasKilledBetween(began, Date.now()) ? "kill" : "gateway";
  return {
    status: incoming?.statusCode,
    headers: incoming?.headers ?? {},
    text: Buffer.concat(parts).toString(),
    brokenBy: incoming?.complete ? undefined : breaker,
  };
}
