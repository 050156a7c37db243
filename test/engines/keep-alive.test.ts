import { expect, test } from "vitest";
import { kept } from "../gateway/support.ts";
import { startDatabend, startFaultProxy } from "../standins/index.ts";
import { gatewayFor, realEngine } from "./support.ts";

const trino = await kept(startFaultProxy((await realEngine("trino")).url));
const databend = await kept(startDatabend());
const gateway = await gatewayFor({ sources: { lake: { engine: "trino", url: trino.url }, bend: databend.source } });

// It is here, not in the quick suite, because the first reminder takes a minute.
test("an idle session reminds its engine of its transaction", async () => {
  const sessions = [];
  for (const [source, sql] of [
    ["lake", "START TRANSACTION"],
    ["bend", "BEGIN"],
  ]) {
    sessions.push((await gateway.call("/v1/sessions", { json: { source } })).body.id);
    expect((await gateway.sql({ session: sessions.at(-1), sql })).status).toBe(200);
  }
  const reminded = () => [
    trino.requests.some(({ body, headers }) => body === "SELECT 1" && headers["x-trino-transaction-id"] !== "NONE"),
    databend.requests.some(({ path }) => path === "/v1/session/heartbeat"),
  ];
  await expect.poll(reminded, { timeout: 90_000, interval: 1000 }).toEqual([true, true]);
  await expect.poll(async () => (await gateway.sql({ session: sessions[0], sql: "SELECT 2" })).status).toBe(200);
  for (const session of sessions) expect((await gateway.sql({ session, sql: "COMMIT" })).status).toBe(200);
});
