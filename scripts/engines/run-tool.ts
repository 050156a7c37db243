import { type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";

/** Runs a program to its end and gives its standard output. A failure carries the end of what it printed. */
export async function runTool(
  command: string,
  args: string[],
  { input, ...options }: Pick<SpawnOptions, "cwd" | "env" | "shell"> & { input?: string } = {},
): Promise<string> {
  const child = spawn(command, args, { ...options, stdio: "pipe" });
  // A program that dies before reading its input is reported by its exit code.
  child.stdin.on("error", () => {}).end(input);
  const [[code], stdout, stderr] = await Promise.all([
    once(child, "close").catch((cause: Error) => {
      throw new Error(`Cannot run ${command}: is it installed and on PATH?`, { cause });
    }),
    text(child.stdout),
    text(child.stderr),
  ]);
  if (code !== 0) throw new Error(`${command} failed (exit code ${code}):\n${(stderr.trim() || stdout).slice(-4000)}`);
  return stdout;
}
