// Shows that Databend's official client accepts our stand-in, which nothing else could vouch for.
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { runTool } from "../../scripts/engines/run-tool.ts";
import { startDatabend } from "../standins/index.ts";

const VERSION = "0.33.7";
const FOLDER = join(import.meta.dirname, "../../.cache", `databend-driver-${VERSION}`);

let Client: new (dsn: string) => { getConn() };

// It is no dependency of ours, since its binaries for other platforms break `npm ci`.
beforeAll(async () => {
  const installed = join(FOLDER, "node_modules/databend-driver");
  if (!existsSync(installed)) {
    const flags = ["--no-save", "--no-package-lock", "--no-audit", "--ignore-scripts"];
    await runTool("npm", ["install", "--prefix", FOLDER, ...flags, `databend-driver@${VERSION}`]);
  }
  ({ Client } = createRequire(import.meta.url)(installed));
});

async function connect(options = {}) {
  const engine = await startDatabend({ password: "secret", ...options });
  onTestFinished(engine.close);
  const dsn = `databend://sluice:secret@${new URL(engine.url).host}/?sslmode=disable&presign=off`;
  const connection = await new Client(dsn).getConn();
  const rows = async (sql) => (await connection.queryAll(sql)).map((row) => row.values());
  return { engine, connection, rows };
}

describe("the official client", () => {
  test.each([{ generation: "2023" }, { version: "1.2.600" }, { startingPages: 2 }, { cluster: true }])(
    "pages and sees errors on %o",
    async (options) => {
      const { engine, connection, rows } = await connect(options);
      const numbers = await rows("SELECT * FROM numbers_2500");
      expect(numbers).toEqual(Array.from({ length: 2500 }, (_, n) => [n, `row ${n}`]));
      expect(await connection.exec("INSERT INTO log VALUES (1)")).toBe(1);
      await expect(rows("SELECT * FROM nope")).rejects.toThrow(/1025/);
      await connection.close();
      expect(engine.violations).toEqual([]);
      expect(engine.running()).toEqual([]);
    },
  );

  test.each([
    ["boolean", true, true],
    ["int64", 2n ** 53n - 1n, Number.MAX_SAFE_INTEGER],
    ["float64", 1e30, 1e30],
    ["float64", -Infinity, -Infinity],
    ["decimal(20,4)", "-12.5", "-12.5000"],
    ["string", 'é"\\\n', 'é"\\\n'],
    ["int32", null, null],
    ["binary", Uint8Array.of(0, 255), Buffer.of(0, 255)],
    ["date", "2024-01-31", new Date("2024-01-31")],
    ["timestamp", "2024-01-31T10:00:00.123", new Date("2024-01-31T10:00:00.123Z")],
    ["timestamptz", "2024-01-31T10:00:00+08:00", new Date("2024-01-31T02:00:00Z")],
    ["json", '{"a":[1]}', '{"a":[1]}'],
    ["array<string>", ["a]", "c,'d", null], ["a]", "c,'d", null]],
    ["map<string,array<int32>>", new Map([["k", [1, 2]]]), { k: [1, 2] }],
    ["struct<a boolean, b string>", { a: false, b: "x" }, [false, "x"]],
  ])("reads %s", async (type, cell, value) => {
    const { engine, connection, rows } = await connect();
    engine.answer("SELECT v", { columns: [{ name: "v", type }], rows: [[cell]] });
    expect(await rows("SELECT v")).toEqual([[value]]);
    await connection.close();
  });

  test("keeps settings, a transaction and a temporary table, and loads through a stage", async () => {
    const { engine, connection } = await connect({ cluster: true, version: "1.2.780" });
    for (const sql of ["USE sales", "SET max_threads = 3", "CREATE TEMP TABLE t (a INT)", "BEGIN", "SELECT * FROM t"]) {
      await connection.exec(sql);
    }
    expect(engine.executions.at(-1)).toMatchObject({
      settings: { max_threads: "3" },
      session: { schema: "sales", transaction: "Active" },
    });
    await connection.exec("COMMIT");
    const stats = await connection.streamLoad("INSERT INTO people VALUES", [["1"], ["2"]], "stage");
    expect(stats.writeRows).toBe(2n);
    await connection.close();
    expect([engine.openTransactions(), engine.temporaryTables(), engine.violations]).toEqual([[], [], []]);
  });
});
