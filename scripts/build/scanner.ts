import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { isOutdated, ROOT } from "../project.ts";

export function buildScanner(): void {
  if (!isOutdated("wasm/scanner.wasm", ["wasm", "src/rows/abi.ts"])) return;
  const compiler = join(ROOT, "node_modules/assemblyscript/bin/asc.js");
  execFileSync(process.execPath, [compiler, "--config", "wasm/asconfig.json"], { cwd: ROOT, stdio: "inherit" });
}
