/** A write is in doubt only if it may have started. */
import { describe, expect, test } from "vitest";
import { DatabendDriver } from "../../src/drivers/databend/index.ts";
import { DruidDriver } from "../../src/drivers/druid/index.ts";
import { WRITE_IN_DOUBT } from "../../src/drivers/reports.ts";
import { StarRocksDriver } from "../../src/drivers/starrocks/index.ts";
import { TrinoDriver } from "../../src/drivers/trino/index.ts";
import { STAND_INS } from "../gateway/support.ts";
import { forTest, proxyTo, run } from "./drive.ts";

const WRITE = "INSERT INTO log VALUES (1)";
const DRIVERS = { trino: TrinoDriver, databend: DatabendDriver, starrocks: StarRocksDriver, druid: DruidDriver };

describe.each(Object.entries(DRIVERS))("%s", (engine, Driver) => {
  async function detailAfter(status: number, violations = 0) {
    const { source } = await forTest(STAND_INS[engine](), { violations });
    const { url } = await proxyTo(source.url, ({ body }) => body.includes(WRITE) && { kind: "status", status });
    return (await run(new Driver({ ...source, url, retries: 0 }), WRITE)).error.detail;
  }

  test.each([400, 401, 403, 404, 413, 429])("a write turned away with %i is not in doubt", async (status) => {
    expect(await detailAfter(status)).not.toContain(WRITE_IN_DOUBT);
  });

  test("after a 504 it is, except on Trino, where only the first poll starts it", async () => {
    // Databend is then asked for a query that it never had.
    expect((await detailAfter(504, engine === "databend" ? 1 : 0)).includes(WRITE_IN_DOUBT)).toBe(engine !== "trino");
  });
});
