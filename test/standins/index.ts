/**
 * Strict stand-ins for the engines' HTTP APIs, on loopback, written without reference to the drivers.
 *
 *   const engine = await startTrino();   // startDatabend({ generation }), startStarRocks(), startDruid({ legacy })
 *   engine.answer(/FROM t$/, { columns: [{ name: "a", type: "array<int64>" }], rows: [[[1n, null]]] });
 *   // ... query engine.source, a ready source config ...
 *   expect(engine.violations).toEqual([]);
 *   expect(engine.running()).toEqual([]);
 *   await engine.close();
 *
 * `answer(match, script | (sql, match, context) => script)`: later ones win; anything unmatched is the engine's own
 * SQL error. A string matches the whole statement, whatever its case and spacing. Surrounding comments, a final
 * semicolon and Trino's EXECUTE wrapper are removed first. core/script.ts lists a script's fields.
 *
 * Types and their cells: boolean; int32, int64, int128 (number or bigint); float32, float64; decimal(p,s), string,
 * json (text); binary (Uint8Array); date, time, timestamp, timestamptz (ISO 8601 text); array<T>; map<K,V> (Map);
 * struct<a T,...> (object). A column with only `nativeType` takes each cell as raw JSON text.
 *
 * Built in: `SELECT 1 [AS name]`, `SELECT * FROM numbers_<N> [LIMIT n]` (n, label), `SELECT * FROM endless`,
 * `SELECT * FROM slow` (never a row), and on Trino and Databend `INSERT INTO log VALUES (...)`.
 *
 * Observation: `requests`; `executions`, one per statement that started (StarRocks' KILL and SHOW GLOBAL
 * VARIABLES are not); `running()`;
 * `violations`, requests that a correct client would not send. Trino and Databend add `openTransactions()`;
 * Databend also `unreleased()`, `temporaryTables()` and `staged`.
 *
 * The `...Options` types list each engine's versions and misbehaviours, and each encode.ts has pure encoders for
 * pre-rendering bodies. `startFaultProxy(url)` (proxy.ts) puts faults between a client and any engine.
 */
export type { Execution } from "./core/run.ts";
export type { Script } from "./core/script.ts";
export type { StandIn } from "./core/standin.ts";
export type { Column } from "./core/types.ts";
export * from "./databend/encode.ts";
export * from "./databend/index.ts";
export * from "./druid/encode.ts";
export * from "./druid/index.ts";
export * from "./proxy.ts";
export * from "./starrocks/encode.ts";
export * from "./starrocks/index.ts";
export * from "./trino/encode.ts";
export * from "./trino/index.ts";
