// Checks a config as the Worker does when it starts, and against wrangler.toml: `npm run check [-- path]`.
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { unstable_readConfig as readWranglerConfig } from "wrangler";
import type { Config } from "../src/config/schema.ts";
import { Deployment } from "../src/deployment.ts";
import { ROOT } from "./project.ts";

const [path = "sluice.config.ts"] = process.argv.slice(2);

try {
  const { default: given } = await import(pathToFileURL(resolve(path)).href);
  if (!given) throw new Error("It has no default export. Write `export default defineConfig({ … })`.");
  const config = Deployment.check(given, await declaredBindings());
  for (const doubt of [...(config ? unknownScopes(config) : []), ...doubtfulSecrets(given, "", new Map())]) {
    console.warn(`Warning: ${doubt}`);
  }
  const unchecked = "takes SQL, a name or a choice from a variable, so it can only be checked at the first request";
  console.log(`${path} ${config ? "is valid" : unchecked}.`);
} catch (error) {
  const place = /^file:.*:(\d+)$/m.exec((error as Error).stack ?? "")?.[1];
  console.error(`${path}${place ? `:${place}` : ""}: ${(error as Error).message}`);
  process.exitCode = 1;
}

async function declaredBindings(): Promise<string[]> {
  const sections = Object.values(await readWranglerConfig({ config: join(ROOT, "wrangler.toml") }));
  return sections.flat().flatMap((entry) => entry?.binding ?? []);
}

function* unknownScopes({ auth, sources, endpoints }: Config): Generator<string> {
  for (const scope of [...Object.values(auth.keys), ...auth.jwt].flatMap(({ scopes = [] }) => scopes)) {
    const [action, name = "*"] = scope.split(":");
    const known = action === "endpoint" ? endpoints : sources;
    if (name !== "*" && !Object.hasOwn(known, name)) yield `The scope ${scope} names nothing in the config.`;
  }
}

function* doubtfulSecrets(value: unknown, path: string, keys: Map<string, string>): Generator<string> {
  if (/\.(secret|password|token)$/.test(path) && typeof value !== "object") {
    yield `${path} is ${value === undefined ? "undefined" : "in the file"}. Write { env: "NAME" }, and set that secret.`;
  }
  if (/^auth\.keys\.[^.]+\.secret$/.test(path)) {
    const twin = keys.get(JSON.stringify(value));
    if (twin) yield `${path} is the same as ${twin}, which hides it.`;
    keys.set(JSON.stringify(value), path);
  }
  for (const [key, inner] of typeof value === "object" ? Object.entries(value ?? {}) : []) {
    yield* doubtfulSecrets(inner, path ? `${path}.${key}` : key, keys);
  }
}
