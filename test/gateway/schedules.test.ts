import { expect, test } from "vitest";
import { startTrino } from "../standins/index.ts";
import { gatewayFor, kept, numbered, SOON, startReceiver } from "./support.ts";

const trino = await kept(startTrino({ pollMs: 100 }));
const receiver = await kept(startReceiver());
const instant = { type: "timestamptz" };
const base = {
  sources: { lake: trino.source },
  endpoints: {
    one: { source: "lake", sql: "SELECT 1" },
    busy: { source: "lake", sql: "SELECT busy" },
    warm: { source: "lake", sql: "SELECT warm", cache: { ttl: 600 } },
    window: {
      source: "lake",
      sql: "SELECT window, :since, :until, :day",
      params: { since: instant, until: instant, day: { type: "date" } },
    },
  },
};
const gateway = await gatewayFor(base);
const deploy = (schedules: object, more = {}) => gateway.restart({ ...base, schedules, ...more });
const runsOf = async (job: string) => (await gateway.call(`/v1/runs?job=${job}`)).body.runs.reverse();
const settle = (job: string) =>
  expect.poll(async () => (await runsOf(job)).some(({ status }) => status === "running"), SOON).toBe(false);
const timesOf = async (job: string) => (await runsOf(job)).map(({ scheduledTime }) => scheduledTime.slice(5, 16));

async function tick(job: string, ...times: string[]) {
  await Promise.all(times.map((time) => gateway.tick(Date.parse(`2027-${time}Z`))));
  await settle(job);
}

test("one run per due time, however the ticks come", async () => {
  await deploy({ hourly: { endpoint: "one", cron: "0 * * * *" }, noon: { endpoint: "one", cron: "0 12 * * *" } });
  await tick("hourly", "01-04T09:30");
  expect(await timesOf("hourly")).toEqual([]);
  await tick("hourly", "01-04T10:00", "01-04T10:00", "01-04T10:00:40");
  await tick("hourly", "01-04T10:01");
  await tick("hourly", "01-04T11:07");
  await tick("hourly", "01-04T11:00");
  await gateway.restart();
  await tick("hourly", "01-04T11:00");
  await tick("hourly", "01-07T15:20");
  await tick("hourly", "01-07T14:00");
  expect(await timesOf("hourly")).toEqual(["01-04T10:00", "01-04T11:00", "01-07T15:00"]);
  expect(await timesOf("noon")).toEqual(["01-07T12:00"]);
});

test("a repeated hour runs once", async () => {
  await deploy({ night: { endpoint: "one", cron: "30 2 * * *", timezone: "Europe/Berlin" } });
  for (const time of ["00:30", "01:00", "01:30", "02:30"]) await tick("night", `10-31T${time}`);
  expect(await timesOf("night")).toEqual(["10-31T00:30"]);
});

test("a changed expression does not run times from before the change", async () => {
  await deploy({ moved: { endpoint: "one", cron: "0 7 * * *" } });
  for (const time of ["07:00", "10:00"]) await tick("moved", `01-04T${time}`);
  await deploy({ moved: { endpoint: "one", cron: "0 9 * * *" } });
  await tick("moved", "01-04T10:01");
  expect(await timesOf("moved")).toEqual(["01-04T07:00"]);
});

test("a run still going is not overlapped, and the skip is recorded", async () => {
  trino.answer("SELECT busy", numbered(1, { delayMs: 2000 }));
  await deploy({ busy: { endpoint: "busy", cron: "* * * * *" } });
  await gateway.tick(Date.parse("2027-01-04T10:00Z"));
  expect((await gateway.call("/v1/schedules/busy/runs", { method: "POST" })).status).toBe(409);
  await tick("busy", "01-04T10:01");
  expect(await runsOf("busy")).toMatchObject([
    { status: "succeeded", rowCount: 1 },
    { status: "skipped", error: { code: "conflict" } },
  ]);
});

test("the last success makes windows with no gap, past a failure", async () => {
  const params = { since: { from: "lastSuccess" }, until: { from: "scheduledTime" }, day: { from: "scheduledTime" } };
  await deploy({ window: { endpoint: "window", cron: "0 * * * *", timezone: "Asia/Tokyo", params } });
  for (const [time, script] of [
    ["14:00", numbered(1)],
    ["15:00", { error: { message: "No" } }],
    ["16:00", numbered(1)],
  ]) {
    trino.answer(/^SELECT window/, script);
    await tick("window", `01-04T${time}`);
  }
  const sent = trino.executions
    .slice(-3)
    .map(({ sql, parameters }) => `${sql}${parameters}`.match(/\d{4}-\d\d-\d\d( \d\d)?/g));
  expect(sent).toEqual([
    ["1970-01-01 00", "2027-01-04 14", "2027-01-04"],
    ["2027-01-04 14", "2027-01-04 15", "2027-01-05"],
    ["2027-01-04 14", "2027-01-04 16", "2027-01-05"],
  ]);
});

test("a run refreshes its endpoint's cache without running twice", async () => {
  trino.answer("SELECT warm", numbered(2));
  await deploy({ warm: { endpoint: "warm", cron: "0 0 1 1 *", refreshCache: true } });
  const before = trino.executions.length;
  expect((await gateway.call("/v1/schedules/warm/runs", { method: "POST" })).body).toMatchObject({ trigger: "manual" });
  await settle("warm");
  const { body, headers } = await gateway.call("/v1/endpoints/warm");
  expect([body.rowCount, headers.get("cache-status"), trino.executions.length - before]).toEqual([
    2,
    expect.stringMatching(/hit/),
    1,
  ]);
});

test("a purge during a run is not undone by it", async () => {
  trino.answer("SELECT warm", numbered(3, { delayMs: 1000 }));
  await gateway.call("/v1/schedules/warm/runs", { method: "POST" });
  await expect.poll(trino.running, SOON).toHaveLength(1);
  await gateway.call("/v1/endpoints/warm/cache", { method: "DELETE" });
  await settle("warm");
  expect((await gateway.call("/v1/endpoints/warm")).headers.get("cache-status")).toMatch(/miss/);
});

test("a late tick does not go back over what a run by hand has covered", async () => {
  const params = { since: { from: "lastSuccess" }, until: { from: "scheduledTime" }, day: "2027-01-01" };
  await deploy({ overtaken: { endpoint: "window", cron: "* * * * *", params } });
  await gateway.call("/v1/schedules/overtaken/runs", { method: "POST" });
  await settle("overtaken");
  await gateway.tick(Date.now() - 60_000);
  expect(await runsOf("overtaken")).toMatchObject([{ status: "succeeded" }, { status: "skipped" }]);
});

test("a run whose parameters are refused is reported like any failure", async () => {
  const bounded = {
    source: "lake",
    sql: "SELECT :since",
    params: { since: { ...instant, min: "2020-01-01T00:00:00Z" } },
  };
  const deliver = [{ url: `${receiver.url}/alert`, secret: "s", when: "failed" }];
  const refused = { endpoint: "bounded", cron: "* * * * *", params: { since: { from: "lastSuccess" } }, deliver };
  await deploy({ refused }, { endpoints: { bounded } });
  await tick("refused", "01-04T10:00");
  await expect.poll(() => receiver.at("/alert")[0]?.body, SOON).toMatch(/run.failed.*since must be at least/);
});

test("history is pruned", async () => {
  await deploy({ fleeting: { endpoint: "one", cron: "* * * * *" } }, { limits: { runHistory: 2 } });
  await tick("fleeting", "01-04T10:00");
  expect(await runsOf("fleeting")).toHaveLength(1);
  await expect.poll(() => runsOf("fleeting"), SOON).toEqual([]);
});
