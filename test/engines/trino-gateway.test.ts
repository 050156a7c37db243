/** Durable queries, sessions and schedules on a real Trino, with workerd killed under them. */
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ended, readThroughRestarts, submit } from "../gateway/support.ts";
import { gatewayFor, PATIENTLY, realEngine } from "./support.ts";

const trino = await realEngine("trino");
const PROPERTY = "spatial_partitioning_table_name";
const LINES = "SELECT * FROM tpch.tiny.lineitem ORDER BY orderkey, linenumber";
const EXPORTED = ["csv", "ndjson"];

const gateway = await gatewayFor({
  sources: { lake: { ...trino.source, allowSettings: [PROPERTY] } },
  endpoints: { lines: { source: "lake", sql: LINES } },
  schedules: {
    nightly: {
      endpoint: "lines",
      cron: "0 3 * * *",
      deliver: EXPORTED.map((format) => ({ r2: "EXPORTS", key: `{date}.${format}`, format })),
    },
  },
});

const moments = (seed: number, count: number, max: number) =>
  fc.sample(fc.nat(max), { seed, numRuns: count, unbiased: true });

async function rowsOf(sql: string, more = {}) {
  const { body } = await gateway.sql({ source: "lake", shape: "arrays", sql, ...more });
  expect(body).toMatchObject({ status: "succeeded" });
  return body.rows;
}

/** The states of the queries that Trino has run with this mark in their text. */
async function runsOf(mark: string): Promise<string[]> {
  const response = await fetch(`${trino.url}/v1/query`, { headers: { "X-Trino-User": "test" } });
  return (await response.json()).filter(({ query }) => query.includes(mark)).map(({ state }) => state);
}

describe("killed at random moments", () => {
  it("a paged query gives every row once, in order", async () => {
    const mark = crypto.randomUUID();
    const sql = "SELECT orderkey, custkey, comment FROM tpch.sf1.orders ORDER BY orderkey";
    const query = await submit(gateway, { source: "lake", sql: `/* ${mark} */ ${sql}` });
    const stored = async () => (await gateway.call(query)).body.rowCount;
    const reading = readThroughRestarts(gateway, query);
    const storedAtKills = [0];
    for (const pause of moments(1, 6, 60)) {
      // Each kill comes after new rows, so that all of them fall while pages are moving.
      await expect.poll(stored, { ...PATIENTLY, interval: 5 }).toBeGreaterThan(storedAtKills.at(-1));
      await sleep(pause);
      await gateway.restart();
      storedAtKills.push(await stored());
    }
    const rows = await reading;
    expect(storedAtKills.at(-1)).toBeLessThan(1_500_000);
    expect(rows.length).toBe(1_500_000);
    expect(JSON.stringify(rows) === JSON.stringify(await rowsOf(sql))).toBe(true);
    expect(await runsOf(mark)).toEqual(["FINISHED"]);
  });

  it("a write runs at most once, and says so if its outcome is unknown", async () => {
    const outcomes = [];
    for (const pause of moments(2, 10, 600)) {
      const note = crypto.randomUUID();
      const sql = `INSERT INTO ledger.default.entries SELECT 1, '${note}' WHERE sleep(0.3)`;
      const send = () => submit(gateway, { source: "lake", sql }, { headers: { "idempotency-key": note } });
      const sent = send().catch(() => {});
      await sleep(pause);
      await gateway.restart();
      await sent;
      const { status, error } = await ended(gateway, await send());
      expect((await runsOf(note)).length).toBeLessThanOrEqual(1);
      const [[written]] = await rowsOf("SELECT count(*) FROM ledger.default.entries WHERE note = ?", {
        params: [note],
      });
      if (status === "succeeded") expect(written).toBe(1);
      else expect([written <= 1, error.detail]).toEqual([true, expect.stringMatching(/may or may not/)]);
      outcomes.push(status);
    }
    expect(outcomes).toContain("succeeded");
  });
});

describe("a session", () => {
  async function open() {
    const { body } = await gateway.call("/v1/sessions", { json: { source: "lake" } });
    return {
      run: (sql: string) => rowsOf(sql, { session: body.id }),
      close: () => gateway.call(`/v1/sessions/${body.id}`, { method: "DELETE" }),
    };
  }

  async function openWithEntry() {
    const [session, note] = [await open(), crypto.randomUUID()];
    await session.run("START TRANSACTION");
    await session.run(`INSERT INTO ledger.default.entries VALUES (1, '${note}')`);
    return { ...session, count: `SELECT count(*) FROM ledger.default.entries WHERE note = '${note}'` };
  }

  it("keeps its schema, a property and a prepared statement, also across a restart", async () => {
    const [session, value] = [await open(), "a, b+c é世😀"];
    await session.run("USE tpch.tiny");
    await session.run(`SET SESSION ${PROPERTY} = '${value}'`);
    await session.run("PREPARE named FROM SELECT name FROM nation WHERE nationkey = ?");
    const held = async () => [
      await session.run("SELECT current_catalog, current_schema"),
      (await session.run(`SHOW SESSION LIKE '${PROPERTY}'`))[0][1],
      await session.run("EXECUTE named USING 7"),
    ];
    const expected = [[["tpch", "tiny"]], value, [["GERMANY"]]];
    expect(await held()).toEqual(expected);
    await gateway.restart();
    expect(await held()).toEqual(expected);
    expect((await rowsOf(`SHOW SESSION LIKE '${PROPERTY}'`))[0][1]).toBe("");
  });

  it("keeps a transaction across a restart, unseen by others until it commits", async () => {
    const { run, count } = await openWithEntry();
    await gateway.restart();
    expect([await run(count), await rowsOf(count)]).toEqual([[[1]], [[0]]]);
    await run("COMMIT");
    expect(await rowsOf(count)).toEqual([[1]]);
  });

  it("rolls back when it is closed", async () => {
    const transactions = async () => (await rowsOf("SELECT transaction_id FROM system.runtime.transactions")).flat();
    const { run, close, count } = await openWithEntry();
    const [[id]] = await run(
      `SELECT transaction_id FROM system.runtime.transactions
       WHERE NOT auto_commit_context AND written_catalog = 'ledger' ORDER BY create_time DESC LIMIT 1`,
    );
    await gateway.restart();
    expect(await transactions()).toContain(id);
    expect((await close()).status).toBe(204);
    await expect.poll(transactions, PATIENTLY).not.toContain(id);
    expect(await rowsOf(count)).toEqual([[0]]);
  });
});

it("a scheduled query lands in R2, byte for byte as it downloads", async () => {
  await gateway.tick(Date.parse("2027-01-04T03:00Z"));
  const runs = async () => (await gateway.call("/v1/runs?job=nightly")).body.runs;
  await expect
    .poll(runs, PATIENTLY)
    .toMatchObject([{ rowCount: 60_175, deliveries: EXPORTED.map(() => ({ status: "delivered" })) }]);
  const bucket = await gateway.workerd.miniflare.getR2Bucket("EXPORTS");
  for (const format of EXPORTED) {
    const stored = Buffer.from(await (await bucket.get(`2027-01-04.${format}`)).arrayBuffer());
    const direct = Buffer.from(await (await gateway.fetch(`/v1/endpoints/lines.${format}`)).arrayBuffer());
    expect([stored.length > 5_000_000, stored.equals(direct)]).toEqual([true, true]);
  }
});
