/** What rests on the runtime's own fetch, timers and streams, and so must hold on workerd as it does in Node. */
import { afterAll, afterEach, describe, expect, it } from "vitest";
import { startDruid, startFaultProxy, startTrino } from "../standins/index.ts";
import { startGateway } from "../support/gateway.ts";
import { numbers } from "./drive.ts";

const PATIENTLY = { timeout: 30_000 };

const elsewhere = await startTrino();
const engines = {
  trino: await startTrino({ password: "hunter2", nextUriOrigin: elsewhere.url }),
  druid: await startDruid({ password: "hunter2" }),
};
const proxies = { trino: await startFaultProxy(engines.trino.url), druid: await startFaultProxy(engines.druid.url) };
const down = await startFaultProxy(elsewhere.url);
down.plan(() => ({ kind: "reset" }));

const sources = Object.entries(engines).flatMap(([name, { source }]) => [
  [name, { ...source, url: proxies[name].url, heartbeat: 0.1 }],
  [`${name}-pair`, { ...source, url: [down.url, source.url] }],
]);
const gateway = await startGateway({ sources: Object.fromEntries(sources) });

afterEach(async () => {
  for (const proxy of Object.values(proxies)) proxy.plan(() => undefined);
  await expect.poll(() => Object.values(engines).flatMap((engine) => engine.running()), PATIENTLY).toEqual([]);
  expect(elsewhere.requests).toEqual([]);
});
afterAll(async () => {
  await gateway.close();
  for (const server of [elsewhere, down, ...Object.values(proxies), ...Object.values(engines)]) await server.close();
});

const query = async (source: string, sql: string) => (await gateway.sql({ source, sql, shape: "arrays" })).body;

async function openEndless(source: string) {
  const hangUp = new AbortController();
  const json = { source, sql: "SELECT * FROM endless", format: "stream" };
  return { response: await gateway.fetch("/v1/sql", { json, signal: hangUp.signal }), hangUp };
}

describe.each(["trino", "druid"])("%s", (source) => {
  it("passes over a node that drops connections", async () => {
    expect((await query(`${source}-pair`, "SELECT * FROM numbers_2500")).rows).toEqual(numbers(2500));
  });

  it.each([302, 307])("does not follow a %i to another origin", async (status) => {
    const redirect = { kind: "redirect", status, location: elsewhere.url };
    proxies[source].plan(({ method }) => (method === "POST" ? redirect : { kind: "empty" }));
    expect(await query(source, "SELECT 1")).toMatchObject({ status: 502, detail: expect.stringMatching(/redirect/) });
  });

  it("cancels when the caller hangs up", async () => {
    const { response, hangUp } = await openEndless(source);
    await response.body.getReader().read();
    const { requests } = engines[source];
    const before = requests.length;
    hangUp.abort();
    await expect.poll(() => requests.slice(before).map(({ method }) => method), PATIENTLY).toContain("DELETE");
    expect(engines[source].executions.at(-1).state).toBe("cancelled");
  });
});

it.each(["reset", "close"])("fetches a Trino page again after a %s in its rows", async (kind) => {
  const struck = () => proxies.trino.faults.filter(({ fault }) => fault.kind === kind);
  proxies.trino.plan(({ path }) => (path.endsWith("/2") && struck().length < 2 ? { kind, at: 9000 } : undefined));
  expect((await query("trino", "SELECT * FROM numbers_2500")).rows).toEqual(numbers(2500));
  expect(struck()).toHaveLength(2);
});

it("stops polling Trino while the caller does not read, and sends heartbeats", async () => {
  const { response, hangUp } = await openEndless("trino");
  const lastMethods = () => engines.trino.requests.slice(-5).map(({ method }) => method);
  await expect.poll(lastMethods, PATIENTLY).toEqual(Array(5).fill("HEAD"));
  expect(response.status).toBe(200);
  hangUp.abort();
});
