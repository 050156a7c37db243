import { runJava } from "./run-java.ts";

/** Each table's column prefix, then its columns; `$` marks those that the specification makes decimals. */
const TABLES: Record<string, [prefix: string, columns: string]> = {
  customer: ["c", "custkey name address nationkey phone $acctbal mktsegment comment"],
  lineitem: [
    "l",
    "orderkey partkey suppkey linenumber $quantity $extendedprice $discount $tax returnflag linestatus " +
      "shipdate commitdate receiptdate shipinstruct shipmode comment",
  ],
  nation: ["n", "nationkey name regionkey comment"],
  orders: ["o", "orderkey custkey orderstatus $totalprice orderdate orderpriority clerk shippriority comment"],
  part: ["p", "partkey name mfgr brand type size container $retailprice comment"],
  partsupp: ["ps", "partkey suppkey availqty $supplycost comment"],
  region: ["r", "regionkey name comment"],
  supplier: ["s", "suppkey name address nationkey phone $acctbal comment"],
};

/** The 22 TPC-H queries, in order, each one statement that runs on tpch.tiny and gives the same rows every time. */
export async function tpchQueries(): Promise<string[]> {
  const texts: string[] = JSON.parse(await runJava("TpchQueryTexts"));
  return texts.map(asOneStatement);
}

function asOneStatement(text: string): string {
  const views = Object.entries(TABLES)
    .filter(([table]) => new RegExp(`\\b${table}\\b`).test(text))
    .map(([table, [prefix, columns]]) => standardView(table, prefix, columns.split(" ")));
  // Query 15 creates a view before it selects.
  const [, view, definition, query = text] = /CREATE OR REPLACE VIEW (\w+) AS([^;]+);([^;]+)/.exec(text) ?? [];
  if (view) views.push(`${view} AS (${definition})`);
  return `WITH ${views.join(",\n")}\n${query.trim()}`;
}

/**
 * Trino's tpch catalog drops the prefixes that the queries use, and holds money as doubles, whose sums change
 * with the order in which threads finish.
 */
function standardView(table: string, prefix: string, columns: string[]): string {
  const selected = columns.map((column) => {
    const name = column.replace("$", "");
    return `${name === column ? name : `CAST(${name} AS decimal(12, 2))`} AS ${prefix}_${name}`;
  });
  return `${table} AS (SELECT ${selected.join(", ")} FROM tpch.tiny.${table})`;
}
