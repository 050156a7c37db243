import { type Engine, startDruid, startTrino } from "./index.ts";

const STARTERS = new Map<string, () => Promise<Engine>>([
  ["trino", startTrino],
  ["druid", startDruid],
]);

const asked = process.argv.slice(2);
const unknown = asked.find((name) => !STARTERS.has(name));
if (unknown !== undefined) {
  console.error(`Unknown engine "${unknown}". Usage: npm run engines [-- ${[...STARTERS.keys()].join("|")}]`);
  process.exit(2);
}

const running: Engine[] = [];

/** An engine that is still starting is not in the list yet, but its processes end with this one. */
async function stopAndExit(code: number): Promise<never> {
  await Promise.all(running.map((engine) => engine.stop()));
  process.exit(code);
}

process.on("SIGINT", () => stopAndExit(0));
process.on("SIGTERM", () => stopAndExit(0));

try {
  for (const [name, start] of STARTERS) {
    if (asked.length > 0 && !asked.includes(name)) continue;
    const began = performance.now();
    const engine = await start();
    running.push(engine);
    console.log(
      `${name} ${engine.version} is ready at ${engine.url} (${Math.round((performance.now() - began) / 1000)} s)`,
    );
  }
} catch (error) {
  console.error(error);
  await stopAndExit(1);
}

console.log("Press Ctrl-C to stop.");
// Adopted servers are not our children, so nothing else would keep this process in the foreground.
setInterval(() => {}, 2 ** 30);
