// Checks a config as the Worker does when it starts: `npm run check [-- path]`.
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { Deployment } from "../src/deployment.ts";

const [path = "sluice.config.ts"] = process.argv.slice(2);
const { default: config } = await import(pathToFileURL(resolve(path)).href);

try {
  const checked = Deployment.check(config);
  console.log(
    checked
      ? `${path} is valid.`
      : `${path} takes SQL, a name or a choice from a variable, so it can only be checked at the first request.`,
  );
} catch (error) {
  console.error(`${path}: ${(error as Error).message}`);
  process.exitCode = 1;
}
