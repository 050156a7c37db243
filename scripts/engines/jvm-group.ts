import { type ChildProcess, spawn } from "node:child_process";
import { closeSync, mkdirSync, openSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { CACHE } from "./cache.ts";
import { compile } from "./java-build.ts";
import { type Jdk, jdkTool } from "./jdk.ts";

export interface JvmSpec {
  /** Also names the log file. */
  name: string;
  jdk: Jdk;
  classPath: string[];
  flags: string[];
  mainClass: string;
  args: string[];
}

interface Member {
  name: string;
  log: string;
  child: ChildProcess;
  ended: Promise<void>;
}

const LOGS = join(CACHE, "logs");
const COMMON_FLAGS = ["-Duser.timezone=UTC", "-Dfile.encoding=UTF-8", "-XX:+ExitOnOutOfMemoryError"];
// Generous, because two cores may be shared with a build.
const PATIENCE_MS = 600_000;
const POLL_MS = 500;
const TAIL_LINES = 40;

/** The Java processes of one engine: they start, fail and stop together. */
export class JvmGroup {
  #members: Member[] = [];

  async launch({ name, jdk, classPath, flags, mainClass, args }: JvmSpec): Promise<void> {
    const tether = await compile([join(import.meta.dirname, "Tethered.java")], [], jdk);
    mkdirSync(LOGS, { recursive: true });
    const log = join(LOGS, `${name}.log`);
    const output = openSync(log, "w");
    const child = spawn(jdkTool(jdk, "java"), [...COMMON_FLAGS, ...flags, "Tethered", mainClass, ...args], {
      cwd: CACHE,
      env: { ...process.env, CLASSPATH: [...classPath, tether].join(delimiter) },
      stdio: ["pipe", output, output],
    });
    closeSync(output);
    const ended = new Promise<void>((resolve) => child.on("exit", () => resolve()).on("error", () => resolve()));
    this.#members.push({ name, log, child, ended });
  }

  /** Polls until `check` passes; one that throws has not passed yet. Gives up at once if a process dies. */
  async waitUntil(goal: string, check: () => Promise<boolean>): Promise<void> {
    const deadline = Date.now() + PATIENCE_MS;
    let cause: unknown;
    while (Date.now() < deadline) {
      const dead = this.#members.find(({ child }) => child.exitCode !== null || child.signalCode !== null);
      if (dead) throw new Error(`${dead.name} exited before ${goal}.\n${logTail(dead)}`);
      try {
        if (await check()) return;
      } catch (error) {
        cause = error;
      }
      await sleep(POLL_MS);
    }
    throw new Error(`Time ran out before ${goal}.\n${this.logTails()}`, { cause });
  }

  logTails(): string {
    return this.#members.map(logTail).join("\n");
  }

  /** Kills one process or all, outright: graceful shutdowns take long, and what must last is already on disk. */
  async stop(only?: string): Promise<void> {
    const leaving = this.#members.filter(({ name }) => only === undefined || name === only);
    this.#members = this.#members.filter((member) => !leaving.includes(member));
    for (const { child } of leaving) child.kill("SIGKILL");
    await Promise.all(leaving.map(({ ended }) => ended));
  }
}

function logTail({ log }: Member): string {
  const lines = readFileSync(log, "utf8")
    .trimEnd()
    .split("\n")
    .filter((line) => !/^\s+at /.test(line));
  return [`--- end of ${log}, without stack frames`, ...lines.slice(-TAIL_LINES)].join("\n");
}
