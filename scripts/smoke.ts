// Checks a deployment with reads only: `SLUICE_KEY=… npm run smoke -- URL`.
import { deepStrictEqual, ok } from "node:assert";

const [given = ""] = process.argv.slice(2);
const url = given.replace(/\/$/, "");
const key = process.env.SLUICE_KEY;
if (!/^https?:\/\//.test(url) || !key) {
  console.error(key ? "Give the whole URL, with http:// or https://." : "Set SLUICE_KEY.");
  console.error("Usage: SLUICE_KEY=<a key that can read> npm run smoke -- https://sluice.example.com");
  process.exit(2);
}

let failures = 0;

async function check(name: string, work: () => Promise<unknown>): Promise<void> {
  try {
    await work();
    console.log(`ok      ${name}`);
  } catch (error) {
    failures++;
    const { message, cause } = error as Error;
    console.log(`FAILED  ${name}: ${message}${cause instanceof Error ? ` (${cause.message})` : ""}`);
  }
}

async function call(method: string, path: string, body?: object): Promise<Response> {
  const response = await fetch(url + path, {
    method,
    headers: { Authorization: `Bearer ${key}` },
    body: JSON.stringify(body),
    redirect: "error",
    signal: AbortSignal.timeout(60_000),
  });
  if (!response.ok) throw new Error(`${response.status} ${(await response.text()).trim().slice(0, 400)}`);
  return response;
}

const json = async (...request: Parameters<typeof call>) => (await call(...request)).json();

let sources: { name: string; sessions: boolean }[] = [];
await check("the gateway is up", () => call("GET", "/healthz"));
await check("a request without a key is refused", async () =>
  deepStrictEqual((await fetch(`${url}/v1/sources`)).status, 401),
);
await check("the key can read a source", async () => {
  ({ sources } = await json("GET", "/v1/sources"));
  ok(sources.length, "it has no read scope");
});

for (const { name: source, sessions } of sources) {
  // A text of its own for each run keeps the cache cold.
  const text = `Zoë's ${crypto.randomUUID()}`;
  const statement = { source, sql: "SELECT :text AS echo", params: { text } };
  const expected = [{ echo: text }];
  await check(`${source}: a parameter comes back unchanged`, async () => {
    deepStrictEqual((await json("POST", "/v1/sql", statement)).rows, expected);
  });
  await check(`${source}: a result is cached`, async () => {
    const ask = () => call("POST", "/v1/sql", { ...statement, cache: { ttl: 30 } });
    await (await ask()).text();
    ok((await ask()).headers.get("Cache-Status")?.includes("hit"), "the second request was no hit");
  });
  await check(`${source}: a durable query runs`, async () => {
    const { id } = await json("POST", "/v1/queries", statement);
    deepStrictEqual((await json("GET", `/v1/queries/${id}/rows`)).rows, expected);
    await call("DELETE", `/v1/queries/${id}`);
  });
  if (!sessions) continue;
  await check(`${source}: a session opens and closes`, async () => {
    const { id } = await json("POST", "/v1/sessions", { source });
    deepStrictEqual((await json("POST", "/v1/sql", { ...statement, session: id })).rows, expected);
    await call("DELETE", `/v1/sessions/${id}`);
  });
}

process.exitCode = failures ? 1 : 0;
