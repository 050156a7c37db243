import { conformance } from "../conformance/suite.ts";
import { kept } from "../gateway/support.ts";
import { startFaultProxy } from "../standins/index.ts";
import { realEngine } from "./support.ts";

const SAMPLES = 150;

const trino = await realEngine("trino");
const druid = await realEngine("druid");
const watcher = await kept(startFaultProxy(druid.url));

/** Druid lists no queries, so one counts as running until its cancel has passed on the way there. */
function uncancelled(): string[] {
  const posted = watcher.requests.filter(({ method }) => method === "POST").map(({ body }) => JSON.parse(body));
  const cancelled = (id: string) =>
    watcher.requests.some(({ method, path }) => method === "DELETE" && path.endsWith(id));
  return posted.filter(({ context }) => !cancelled(context.sqlQueryId)).map(({ query }) => query);
}

conformance(`Trino ${trino.version}`, {
  source: { ...trino.source, catalog: "tpch", schema: "tiny" },
  samples: SAMPLES,
  table: { name: "nation", column: "nationkey" },
});

conformance(`Druid ${druid.version}`, {
  source: { ...druid.source, url: watcher.url },
  samples: SAMPLES,
  table: { name: "kinds", column: "a_long" },
  running: uncancelled,
});
