import { readRefusal } from "../failures.ts";
import { type Call, discard, type Transport } from "../transport.ts";
import type { Cursor } from "./cursor.ts";
import { type Route, STICKY_NODE } from "./session.ts";

const PATH = "/v1/session/heartbeat";

/** Says whether the server has heartbeats. */
export function keepSession(transport: Transport, route: Route, signal: AbortSignal): Promise<boolean> {
  return transport.notify(route.node, PATH, heartbeat(route, {}), { signal });
}

/** Keeps a query from expiring while its reader is slow. `lastPath` is the page that the server can still replay. */
export async function keepQuery(
  transport: Transport,
  { route, id }: Cursor,
  lastPath: string,
  signal: AbortSignal,
): Promise<void> {
  const nodeId = route.headers[STICKY_NODE];
  if (nodeId) {
    const response = await transport.send(route.node, PATH, heartbeat(route, { [nodeId]: [id] }), { signal });
    // Before 1.2.709 a heartbeat may be answered, but does nothing for queries.
    if ((await readRefusal(response)).json?.queries_to_remove) return;
  }
  await discard(await transport.send(route.node, lastPath, { headers: route.headers }, { signal }));
}

function heartbeat({ headers }: Route, queries: Record<string, string[]>): Call {
  const body = JSON.stringify({ node_to_queries: queries });
  return { method: "POST", headers: { ...headers, "Content-Type": "application/json" }, body };
}
