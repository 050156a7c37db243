import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../project.ts";

/** Always from scratch, so that a package never holds a file whose source is gone. */
export function buildLibrary(): void {
  rmSync(join(ROOT, "dist/lib"), { recursive: true, force: true });
  const compiler = join(ROOT, "node_modules/typescript/bin/tsc");
  execFileSync(process.execPath, [compiler, "-p", "tsconfig.library.json", "--noCheck"], {
    cwd: ROOT,
    stdio: "inherit",
  });
}
