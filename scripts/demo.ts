// Loads the demo's D1 database: `npm run demo`, or `npm run demo -- --remote` for a deployed one.
// The flights are the US Bureau of Transportation Statistics' and the airports the FAA's, both as vega-datasets has them.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { QUIET_ENV, ROOT, WRANGLER } from "./project.ts";

const ROWS_PER_INSERT = 500;

type Cell = string | number;

export function demoSql(): string[] {
  const read = (name: string): string => readFileSync(join(ROOT, "node_modules/vega-datasets/data", name), "utf8");
  const flights: Record<string, Cell>[] = JSON.parse(read("flights-20k.json"));
  const airports: string[][] = parse(read("airports.csv"), { from_line: 2 });
  const isoTime = (date: Cell): string => `${String(date).replaceAll("/", "-").replace(" ", "T")}:00`;
  return [
    ...table(
      "flights",
      "departure TEXT, delay INTEGER, distance INTEGER, origin TEXT, destination TEXT",
      flights.map((flight) => [isoTime(flight.date), flight.delay, flight.distance, flight.origin, flight.destination]),
    ),
    ...table(
      "airports",
      "iata TEXT PRIMARY KEY, name TEXT, city TEXT, state TEXT, country TEXT, latitude REAL, longitude REAL",
      airports.map((row) => row.map((cell, column) => (column < 5 ? cell : Number(cell)))),
    ),
  ];
}

function table(name: string, columns: string, rows: Cell[][]): string[] {
  const literal = (cell: Cell): Cell => (typeof cell === "number" ? cell : `'${cell.replaceAll("'", "''")}'`);
  const statements = [`DROP TABLE IF EXISTS ${name}`, `CREATE TABLE ${name} (${columns})`];
  for (let at = 0; at < rows.length; at += ROWS_PER_INSERT) {
    const values = rows.slice(at, at + ROWS_PER_INSERT).map((row) => `(${row.map(literal).join(",")})`);
    statements.push(`INSERT INTO ${name} VALUES ${values.join(",")}`);
  }
  return statements;
}

export function loadDemo(place: "--local" | "--remote"): void {
  const file = join(ROOT, ".cache/demo.sql");
  mkdirSync(join(ROOT, ".cache"), { recursive: true });
  writeFileSync(file, `${demoSql().join(";\n")};\n`);
  execFileSync(process.execPath, [WRANGLER, "d1", "execute", "DEMO", place, "--yes", "--file", file], {
    cwd: ROOT,
    env: QUIET_ENV,
    stdio: ["inherit", place === "--local" ? "ignore" : "inherit", "inherit"],
  });
}

if (import.meta.main) loadDemo(process.argv.includes("--remote") ? "--remote" : "--local");
