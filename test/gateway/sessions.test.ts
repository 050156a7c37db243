import { describe, expect, test } from "vitest";
import { startDatabend } from "../standins/index.ts";
import { KEYS, type TestGateway } from "../support/gateway.ts";
import { leftovers, NOTHING } from "../support/storage.ts";
import { allStandIns, ended, gatewayFor, kept, numbered, SOON, submit } from "./support.ts";

const { engines, sources } = await allStandIns();
const { trino, databend, starrocks, druid } = engines;
const old = {
  2022: await kept(startDatabend({ generation: "2022" })),
  2023: await kept(startDatabend({ generation: "2023" })),
};
const gateway = await gatewayFor({
  sources: {
    ...sources,
    trino: { ...trino.source, allowSettings: ["*"], settings: { from_config: "x" } },
    2022: old[2022].source,
    2023: old[2023].source,
    demo: { engine: "d1", binding: "DEMO" },
  },
  limits: { sessionWait: 1, lease: 2 },
});

async function open(source: string, { key = KEYS.admin, on = gateway, ...fields }: { on?: TestGateway } = {}) {
  const { status, body } = await on.call("/v1/sessions", { json: { source, ...fields }, key });
  expect(status).toBe(201);
  const send = (sql: string, more = {}) => on.sql({ session: body.id, sql, ...more }, { key });
  return {
    id: body.id,
    send,
    async run(...statements: string[]) {
      for (const sql of statements) expect((await send(sql)).body).toMatchObject({ status: "succeeded" });
    },
    view: async () => (await on.call(`/v1/sessions/${body.id}`, { key })).body,
    close: () => on.call(`/v1/sessions/${body.id}`, { method: "DELETE", key }),
  };
}

describe("Trino", () => {
  test("state holds across requests, durable queries and a restart", async () => {
    const session = await open("trino", { catalog: "first" });
    await session.run("USE c.s", "SET SESSION a = 'x,y+é'", "SET PATH c.f", "SET ROLE r IN c", "START TRANSACTION");
    await ended(gateway, await submit(gateway, { session: session.id, sql: "PREPARE p FROM SELECT 1" }));
    await gateway.restart();
    await session.run("EXECUTE p");
    expect(trino.executions.at(-1)).toMatchObject({
      settings: { a: "x,y+é", from_config: "x" },
      session: {
        catalog: "c",
        schema: "s",
        path: "c.f",
        roles: { c: "ROLE{r}" },
        transaction: trino.openTransactions()[0],
      },
    });
    const { settings, ...view } = await session.view();
    expect([settings, view]).toEqual([
      { a: "x,y+é" },
      expect.objectContaining({ catalog: "c", schema: "s", transaction: true }),
    ]);
    await session.run("COMMIT", "SET SESSION AUTHORIZATION bo", "SELECT 1");
    expect([trino.openTransactions(), trino.executions.at(-1).user]).toEqual([[], "bo"]);
  });

  test("a request's own catalog and settings last for that statement only", async () => {
    const session = await open("trino", { catalog: "c", schema: "s", settings: { a: "1" } });
    await session.send("SET SESSION b = '2'", { catalog: "other", settings: { a: "9", c: "9" } });
    expect(trino.executions.at(-1)).toMatchObject({
      settings: { a: "9" },
      session: { catalog: "other", schema: undefined },
    });
    const { catalog, schema, settings } = await session.view();
    expect([catalog, schema, settings]).toEqual(["c", "s", { a: "1", b: "2" }]);
  });

  test("a reader can execute only what was prepared as a read", async () => {
    const session = await open("trino", { key: KEYS.reader });
    await session.run("PREPARE p FROM SELECT 1", "EXECUTE p");
    for (const sql of ["PREPARE w FROM INSERT INTO log VALUES (1)", "EXECUTE unknown", "SET ROLE admin"]) {
      expect((await session.send(sql)).status).toBe(403);
    }
    await session.run("SELECT 1");
  });

  test("a session cannot be used under another source's name", async () => {
    const { id } = await open("trino");
    expect((await gateway.sql({ session: id.replace("trino", "databend"), sql: "SELECT 1" })).status).toBe(404);
    expect((await gateway.sql({ session: id, source: "databend", sql: "SELECT 1" })).status).toBe(400);
  });
});

describe("Databend", () => {
  test("transactions and temporary tables hold, and closing frees both", async () => {
    const session = await open("databend");
    await session.run("USE other", "CREATE TEMP TABLE t (a INT)", "BEGIN", "INSERT INTO log VALUES (1)");
    expect([databend.openTransactions().length, databend.temporaryTables().length]).toEqual([1, 1]);
    expect(await session.view()).toMatchObject({ schema: "other", transaction: true });
    await session.close();
    expect([databend.openTransactions(), databend.temporaryTables(), databend.violations]).toEqual([[], [], []]);
  });

  test.each([2022, 2023])("the %s protocol keeps settings and the database", async (generation) => {
    const session = await open(String(generation));
    await session.run("USE other", "SET max_threads = 3", "SELECT 1");
    expect(old[generation].executions.at(-1)).toMatchObject({
      settings: { max_threads: "3" },
      session: { schema: "other" },
    });
  });
});

describe("where the gateway keeps the state", () => {
  test("StarRocks takes SET and USE, for this session alone", async () => {
    const session = await open("starrocks");
    await session.run("SET time_zone = '+05:00'", "USE sales", "SELECT 1");
    expect(starrocks.executions.at(-1)).toMatchObject({
      settings: { time_zone: "+05:00" },
      session: { schema: "sales" },
    });
    await gateway.sql({ source: "starrocks", sql: "SELECT 1" });
    expect(starrocks.executions.at(-1).settings.time_zone).not.toBe("+05:00");
  });

  test("Druid takes SET", async () => {
    await (await open("druid")).run("SET sqlTimeZone = 'Asia/Tokyo'", "SELECT 1");
    expect(druid.executions.at(-1).settings.sqlTimeZone).toBe("Asia/Tokyo");
  });

  test.each([
    ["druid", "USE a"],
    ["druid", "BEGIN"],
    ["starrocks", "BEGIN"],
  ])("%s cannot %s", async (source, sql) => {
    expect((await (await open(source)).send(sql)).body).toMatchObject({ status: 400, code: "unsupported" });
  });

  test("D1 has no sessions", async () => {
    expect((await gateway.call("/v1/sessions", { json: { source: "demo" } })).body.code).toBe("unsupported");
  });
});

test.each([
  ["trino", "START TRANSACTION"],
  ["databend", "BEGIN"],
  ["starrocks", "USE a"],
  ["druid", "SET useCache = false"],
])("on %s, %s without a session points to sessions", async (source, sql) => {
  expect((await gateway.sql({ source, sql })).body).toMatchObject({
    status: 400,
    detail: expect.stringContaining("/v1/sessions"),
  });
});

describe("one statement at a time", () => {
  const started = (count = 1) => expect.poll(trino.running, SOON).toHaveLength(count);

  test("a second waits briefly", async () => {
    const session = await open("trino");
    await Promise.all([1, 2, 3].map((n) => session.run(`SET SESSION s${n} = 'x'`)));
    expect(Object.keys((await session.view()).settings).sort()).toEqual(["s1", "s2", "s3"]);
  });

  test("and then gets 409, for as long as the first runs", async () => {
    const session = await open("trino");
    const query = await submit(gateway, { session: session.id, sql: "SELECT * FROM slow" });
    for (const path of ["/v1/sql", "/v1/queries", "/v1/sql"]) {
      expect((await gateway.call(path, { json: { session: session.id, sql: "SELECT 1" } })).body.code).toBe("conflict");
    }
    await gateway.call(query, { method: "DELETE" });
    await session.run("SELECT 1");
  });

  test("closing the session stops its statement", async () => {
    const session = await open("trino");
    const running = session.send("SELECT * FROM slow");
    await started();
    await session.close();
    expect((await running).body.code).toBe("cancelled");
    await started(0);
  });

  test("a holder that died does not block for good", async () => {
    const session = await open("trino");
    const lost = session.send("SELECT * FROM slow").catch(() => {});
    await started();
    await gateway.restart();
    await lost;
    await expect.poll(async () => (await session.send("SELECT 1")).status, SOON).toBe(200);
  });

  test("one that comes back cannot overwrite newer state", async () => {
    trino.answer("SELECT long", numbered(1000, { pageRows: 1, pageDelayMs: 100 }));
    const session = await open("trino");
    const query = await submit(gateway, { session: session.id, sql: "SELECT long" });
    await gateway.call(`${query}/rows?limit=1`);
    // Its object stays down until its alarm, by when its lease has run out.
    await gateway.restart();
    await expect.poll(async () => (await session.send("USE newer.state")).status, SOON).toBe(200);
    expect(await ended(gateway, query)).toMatchObject({ status: "failed", error: { code: "conflict" } });
    await expect.poll(() => trino.executions.find(({ sql }) => sql === "SELECT long").state, SOON).toBe("cancelled");
    expect((await session.view()).catalog).toBe("newer");
  });
});

const hasty = await gatewayFor({ sources, limits: { sessionIdle: 2 } });

test("closing or idling out rolls back, and leaves nothing", async () => {
  const [closed, idle] = [await open("trino", { on: hasty }), await open("trino", { on: hasty })];
  await Promise.all([closed.run("START TRANSACTION"), idle.run("START TRANSACTION")]);
  expect((await closed.close()).status).toBe(204);
  expect(trino.openTransactions()).toHaveLength(1);
  await expect.poll(trino.openTransactions, SOON).toEqual([]);
  await expect.poll(() => leftovers(hasty, "SluiceSession"), SOON).toEqual(NOTHING);
  expect([(await idle.send("SELECT 1")).status, (await closed.close()).status]).toEqual([404, 404]);
});
