import { expect, onTestFinished, test } from "vitest";
import { startDruid, startFaultProxy, startTrino } from "./index.ts";

const WHOLE = '["n","label"]\n[0,"row 0"]\n\n';

async function proxied(engine, plan) {
  const proxy = await startFaultProxy(engine.url);
  onTestFinished(async () => void (await Promise.all([proxy.close(), engine.close()])));
  proxy.plan(plan);
  return proxy;
}

async function through(fault) {
  const engine = await startDruid({ legacy: true });
  const proxy = await proxied(engine, () => fault);
  const response = fetch(`${proxy.url}/druid/v2/sql`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ query: "SELECT * FROM numbers_1", resultFormat: "arrayLines", header: true }),
  });
  return { engine, proxy, response };
}

test.each([
  [{ kind: "oneByteChunks" }, WHOLE],
  [{ kind: "stall", at: 5, ms: 10 }, WHOLE],
  [{ kind: "stall", ms: 10, when: "after" }, WHOLE],
  [{ kind: "close", at: 16 }, '["n","label"]\n[0'],
  [{ kind: "empty" }, ""],
  [{ kind: "wrongWidth" }, '["n","label"]\n[null,0,"row 0"]\n\n'],
  [{ kind: "malformed" }, '["n","label"]\n[,0,"row 0"]\n\n'],
  [{ kind: "malformed", at: 1 }, '["n",,"label"]\n[0,"row 0"]\n\n'],
])("%o", async (fault, body) => {
  const { proxy, response } = await through(fault);
  expect(await (await response).text()).toBe(body);
  expect(proxy.faults).toHaveLength(1);
});

test("a fault beyond the body is not logged", async () => {
  const { proxy, response } = await through({ kind: "close", at: WHOLE.length });
  expect(await (await response).text()).toBe(WHOLE);
  expect(proxy.faults).toEqual([]);
});

test.each([undefined, 0, 16])("a reset at %s fails the transfer", async (at) => {
  const { response } = await through({ kind: "reset", at });
  await expect(response.then((reply) => reply.text())).rejects.toThrow();
});

test.each([
  ["before", 0],
  ["after", 1],
])("a 429 %s forwarding leaves %i executions", async (when, count) => {
  const { engine, response } = await through({ kind: "status", status: 429, when });
  expect((await response).headers.get("retry-after")).toBe("1");
  expect(engine.executions).toHaveLength(count);
});

test("an endless row goes on until the reader leaves", async () => {
  const { response } = await through({ kind: "endlessRow" });
  let size = 0;
  for await (const chunk of (await response).body ?? []) {
    size += chunk.length;
    if (size > 1_000_000) break;
  }
  expect(size).toBeGreaterThan(1_000_000);
});

test("Trino's pages lead back through the proxy, and only those with rows are widened", async () => {
  const proxy = await proxied(await startTrino(), () => ({ kind: "wrongWidth" }));
  const init = { method: "POST", body: "SELECT 1", headers: { "x-trino-user": "ann" } };
  let page = await (await fetch(`${proxy.url}/v1/statement`, init)).json();
  while (!page.data) page = await (await fetch(page.nextUri)).json();
  expect(page.data).toEqual([[null, 1]]);
  expect(proxy.faults).toHaveLength(1);
});
