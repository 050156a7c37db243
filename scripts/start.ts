// Runs the Worker on this machine, with the demo's data, a key, and a cron tick each minute.

import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { on, once } from "node:events";
import { appendFileSync, existsSync, mkdirSync, readFileSync, watch, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs, parseEnv } from "node:util";
import { loadDemo } from "./demo.ts";
import { QUIET_ENV, ROOT, WRANGLER } from "./project.ts";

const MINUTE_MS = 60_000;

const { port } = parseArgs({ options: { port: { type: "string", default: "8787" } } }).values;
if (!/^[1-9]\d*$/.test(port) || Number(port) > 65_535) {
  console.error("--port takes a number from 1 to 65535.");
  process.exit(1);
}
const url = `http://127.0.0.1:${port}`;
const hasDemo = /^binding = "DEMO"/m.test(readFileSync(join(ROOT, "wrangler.toml"), "utf8"));
if (hasDemo) ensureDemo();

let wrangler: ChildProcess | undefined;
let turns = Promise.resolve();
let restartAsked = false;

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const)
  process.on(signal, () => stop().then(() => process.exit()));
if (!(await start())) process.exit(1);

// By itself, wrangler misses changed secrets, and dies obscurely of a mistake in the config.
watch(ROOT, (_event, file) => {
  if (restartAsked || (file !== "sluice.config.ts" && file !== ".dev.vars")) return;
  restartAsked = true;
  turns = turns.then(async () => {
    await stop();
    restartAsked = false;
    if (!(await start())) console.error("Sluice will start again when the file is saved.");
  });
});

// `wrangler dev` fires no cron trigger by itself.
for (;;) {
  const tick = `${url}/cdn-cgi/local/scheduled?cron=*+*+*+*+*&time=${Date.now()}`;
  // The next tick makes up for one that is lost to a restart.
  await fetch(tick)
    .then((response) => response.arrayBuffer())
    .catch(() => {});
  await sleep(MINUTE_MS - (Date.now() % MINUTE_MS) + 100);
}

/** Says whether the config passed its check. */
async function start(): Promise<boolean> {
  const key = ensureKey();
  const options = { cwd: ROOT, env: QUIET_ENV };
  if (spawnSync(process.execPath, ["scripts/check.ts"], { ...options, stdio: "inherit" }).status !== 0) return false;
  const flags = ["--port", port, "--inspector-port", "0", "--test-scheduled", "--show-interactive-dev-session=false"];
  const child = spawn(process.execPath, [WRANGLER, "dev", ...flags], {
    ...options,
    stdio: ["ignore", "inherit", "inherit", "ipc"],
  });
  wrangler = child;
  child.on("exit", (code) => child === wrangler && process.exit(code ?? 1));
  for await (const [message] of on(child, "message")) if (String(message).includes("DEV_SERVER_READY")) break;
  const example = hasDemo ? `/v1/sql -d '{"source":"demo","sql":"SELECT * FROM flights LIMIT 3"}'` : "/v1/sources";
  console.log(`
Sluice is running. Try:

  curl -H "Authorization: Bearer ${key}" ${url}${example}

The console is at ${url}/#key=${encodeURIComponent(key)}
`);
  return true;
}

async function stop(): Promise<void> {
  const child = wrangler;
  wrangler = undefined;
  if (child?.kill()) await once(child, "exit");
}

function ensureKey(): string {
  const file = join(ROOT, ".dev.vars");
  const text = existsSync(file) ? readFileSync(file, "utf8") : "";
  const known = parseEnv(text.replace(/^\ufeff/, "")).SLUICE_KEY;
  if (known) return known;
  const fresh = randomBytes(24).toString("base64url");
  appendFileSync(file, `${/(^|\n)$/.test(text) ? "" : "\n"}SLUICE_KEY=${fresh}\n`, { mode: 0o600 });
  return fresh;
}

/** The mark lies beside the database, so that deleting one deletes both. */
function ensureDemo(): void {
  const mark = join(ROOT, ".wrangler/state/v3/d1/demo-loaded");
  if (existsSync(mark)) return;
  console.log("Loading the demo's flights and airports.");
  loadDemo("--local");
  mkdirSync(join(mark, ".."), { recursive: true });
  writeFileSync(mark, "");
}
