/** The driver by itself against a real Trino: each session header goes out, comes back, and has its effect. */
import { describe, expect, it } from "vitest";
import { TrinoDriver } from "../../src/drivers/trino/index.ts";
import { run } from "../drivers/drive.ts";
import { realEngine } from "./support.ts";

const { url } = await realEngine("trino");

describe.each(["X-Trino-", "X-Presto-"])("%s headers", (headerPrefix) => {
  const driver = new TrinoDriver({ url, headerPrefix, user: "ann", catalog: "ledger", schema: "default" });

  /** Runs statements in turn, and gives the last one's rows or its error's name. */
  function session(state = driver.defaults) {
    return async (...sqls: string[]) => {
      let outcome: Awaited<ReturnType<typeof run>> | undefined;
      for (const sql of sqls) {
        expect(outcome?.error).toBeUndefined();
        outcome = await run(driver, sql, { inSession: true, state });
        state = outcome.state;
      }
      return outcome.error?.engine.code ?? outcome.rows;
    };
  }

  it("keep the schema, path and time zone", async () => {
    const changes = ["USE tpch.tiny", "SET PATH tpch.sf1, tpch.sf100", "SET TIME ZONE '+05:30'"];
    expect(
      await session()(...changes, "SELECT current_catalog, current_schema, current_path, current_timezone()"),
    ).toEqual([["tpch", "tiny", "tpch.sf1, tpch.sf100", "+05:30"]]);
  });

  it("set and clear a property", async () => {
    const send = session();
    const show = "SHOW SESSION LIKE 'spatial_partitioning_table_name'";
    expect((await send("SET SESSION spatial_partitioning_table_name = 'a=b, c+d é'", show))[0][1]).toBe("a=b, c+d é");
    expect((await send("RESET SESSION spatial_partitioning_table_name", show))[0][1]).toBe("");
  });

  it("keep prepared statements, also one long enough to be compressed", async () => {
    const send = session();
    const long = "a+b, c=é ".repeat(2000);
    expect(await send(`PREPARE "p, q" FROM SELECT '${long}', ?`, 'EXECUTE "p, q" USING 7')).toEqual([[long, 7]]);
    expect(await send('DEALLOCATE PREPARE "p, q"', 'EXECUTE "p, q" USING 7')).toBe("NOT_FOUND");
  });

  it("keep a role, and a change of user", async () => {
    const send = session();
    expect(await send("SET ROLE analyst IN ledger", "SHOW CURRENT ROLES FROM ledger")).toEqual([["analyst"]]);
    expect(await send("SET SESSION AUTHORIZATION bob", "SELECT current_user")).toEqual([["bob"]]);
    expect(await send("RESET SESSION AUTHORIZATION", "SELECT current_user")).toEqual([["ann"]]);
  });

  it.each([
    ["COMMIT", 1],
    ["ROLLBACK", 0],
  ])("carry a transaction to its %s", async (end, kept) => {
    const [send, note] = [session(), crypto.randomUUID()];
    const count = `SELECT count(*) FROM entries WHERE note = '${note}'`;
    expect(await send("START TRANSACTION", `INSERT INTO entries VALUES (1, '${note}')`, count)).toEqual([[1]]);
    expect(await session()(count)).toEqual([[0]]);
    expect(await send(end, count)).toEqual([[kept]]);
  });

  it("leave an expired transaction by ROLLBACK", async () => {
    const send = session({ settings: {}, transaction: true, native: { transactionId: crypto.randomUUID() } });
    expect(await send("SELECT 1")).toBe("UNKNOWN_TRANSACTION");
    expect(await send("ROLLBACK", "SELECT 1")).toEqual([[1]]);
  });
});
