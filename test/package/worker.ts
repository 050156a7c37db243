/** Copied into the test's project: the client, the drivers and the config helper in a Worker without a gateway. */
import { Sluice } from "sluice-gateway/client";
import { defineConfig } from "sluice-gateway/config";
import { query, rowsOf, TrinoDriver } from "sluice-gateway/drivers";

// @ts-expect-error The config's types must have survived the build.
defineConfig({ sources: { lake: { engine: "oracle" } } });

export default {
  async fetch(_request, env) {
    const sluice = new Sluice({ url: env.GATEWAY_URL, key: env.SLUICE_KEY, source: "lake" });
    const durable = await sluice.start("SELECT 2 AS n");
    const rows: unknown[] = [...(await sluice.query("SELECT 1 AS n")).rows, ...(await durable.rows()).rows];
    const trino = new TrinoDriver({ url: env.TRINO_URL, user: "me" });
    for await (const row of rowsOf(query(trino, "SELECT 3"))) rows.push(row);
    return Response.json(rows);
  },
} satisfies ExportedHandler<Record<"GATEWAY_URL" | "SLUICE_KEY" | "TRINO_URL", string>>;
