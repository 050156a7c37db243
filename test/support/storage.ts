/** Looks into the files of a gateway's Durable Objects. */
import { cpSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";

type Tables = Record<string, Record<string, unknown>[]>;

/** Every object of a class that stores anything, with its tables' rows; and how many alarms are set. */
export function storageOf({ storage }: { storage: string }, className: string) {
  const folder = join(storage, "do", `worker-${className}`);
  if (!existsSync(folder)) throw new Error(`${className} has no folder in ${storage}.`);
  // workerd keeps its databases locked.
  const copy = mkdtempSync(join(tmpdir(), "sluice-copy-"));
  try {
    for (const file of readdirSync(folder).filter((name) => !name.endsWith("-shm"))) {
      try {
        cpSync(join(folder, file), join(copy, file));
      } catch (error) {
        if (error.code !== "ENOENT") throw error;
      }
    }
    const files = readdirSync(copy).filter((name) => /^[\da-f]{64}\.sqlite$/.test(name));
    const objects = files.map((file) => ({ id: file.slice(0, 64), tables: tablesIn(join(copy, file)) }));
    return {
      files: files.length,
      objects: objects.filter(({ tables }) => Object.keys(tables).length),
      alarms: Object.values(tablesIn(join(copy, "metadata.sqlite"))).flat().length,
    };
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}

function tablesIn(file: string): Tables {
  using database = new DatabaseSync(file, { readBigInts: true });
  const names = database
    .prepare("SELECT name FROM sqlite_master WHERE type = 'table' AND name <> '_cf_METADATA'")
    .all();
  const tables = names.map(({ name }) => [name, database.prepare(`SELECT * FROM "${name}"`).all()]);
  return Object.fromEntries(tables.filter(([, rows]) => rows.length));
}

/** What is left of a class, for comparing with NOTHING. */
export function leftovers(gateway: { storage: string }, className: string) {
  const { objects, alarms } = storageOf(gateway, className);
  return { objects: objects.length, alarms };
}

export const NOTHING = { objects: 0, alarms: 0 };

/** All that a class stores, as text to search. */
export function storedText(gateway: { storage: string }, className: string): string {
  const cells = storageOf(gateway, className).objects.flatMap(({ tables }) =>
    Object.values(tables).flatMap((rows) => rows.flatMap(Object.values)),
  );
  return cells.map((cell) => (cell instanceof Uint8Array ? Buffer.from(cell).toString("latin1") : cell)).join("\n");
}
