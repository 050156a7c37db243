// Runs the Worker on this machine, with the demo's data, a key, and a cron tick each minute.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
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
const key = ensureKey();
const hasDemo = /^binding = "DEMO"/m.test(readFileSync(join(ROOT, "wrangler.toml"), "utf8"));
if (hasDemo) ensureDemo();

const flags = ["--port", port, "--inspector-port", "0", "--show-interactive-dev-session=false"];
const wrangler = spawn(process.execPath, [WRANGLER, "dev", ...flags], {
  cwd: ROOT,
  env: QUIET_ENV,
  stdio: ["ignore", "inherit", "inherit", "ipc"],
});
wrangler.on("exit", (code) => process.exit(code ?? 0));
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, () => wrangler.kill("SIGTERM"));
await new Promise((ready) =>
  wrangler.on("message", (message) => String(message).includes("DEV_SERVER_READY") && ready(null)),
);

const example = hasDemo ? `/v1/sql -d '{"source":"demo","sql":"SELECT * FROM flights LIMIT 3"}'` : "/v1/sources";
console.log(`
Sluice is running. Try:

  curl -H "Authorization: Bearer ${key}" ${url}${example}

The console is at ${url}/#key=${encodeURIComponent(key)}
`);

// `wrangler dev` fires no cron trigger by itself.
for (;;) {
  const tick = `${url}/cdn-cgi/local/scheduled?cron=*+*+*+*+*&time=${Date.now()}`;
  await fetch(tick).then(
    (response) => response.arrayBuffer(),
    () => console.error("A cron tick did not reach the Worker."),
  );
  await sleep(MINUTE_MS - (Date.now() % MINUTE_MS) + 100);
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
