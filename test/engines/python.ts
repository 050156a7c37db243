import { spawnSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runTool } from "../../scripts/engines/run-tool.ts";

/**
 * Installs packages in a virtual environment of their own under .cache, once, and gives the path of its Python.
 * The first package names the folder, so pin it. Only wheels are taken, so installing runs none of their code.
 */
export async function pythonWith(...packages: string[]): Promise<string> {
  const folder = join(import.meta.dirname, "../../.cache", packages[0].replace("==", "-"));
  const python = join(folder, "bin/python");
  const marker = join(folder, "installed");
  if (existsSync(marker)) return python;
  // PYENV_VERSION lets pyenv's shims find a release that is installed but not selected.
  const env = { ...process.env, PYENV_VERSION: "3.12" };
  const base = ["python3", "python3.12", "python3.13"].find(
    (name) => spawnSync(name, ["-c", "import sys; assert sys.version_info >= (3, 12)"], { env }).status === 0,
  );
  if (!base) throw new Error(`${packages[0]} needs Python 3.12 or newer on the PATH.`);
  await runTool(base, ["-m", "venv", folder], { env });
  await runTool(python, ["-m", "pip", "install", "--quiet", "--only-binary=:all:", ...packages]);
  writeFileSync(marker, "");
  return python;
}
