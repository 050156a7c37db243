/** What a seed stands for: a round of runs that share one gateway, each with its statement and its misfortunes. */
import type { Fault } from "../standins/proxy.ts";
import { type Random, randomFrom } from "./random.ts";

export const ENGINES = ["trino", "databend", "starrocks", "druid"] as const;
export const PATHS = ["direct", "durable", "cached", "job"] as const;
export const FORMATS = ["json", "stream", "ndjson", "csv"] as const;

/** These say that the request never reached the engine, so they only strike before it does. */
export const REFUSALS = [429, 521, 523, 525, 526, 530];
const OTHER_STATUSES = [502, 503, 504, 520, 522, 524];

export const ROW_LIMIT = 64 * 1024;
/** Seconds. Only a run that has no other way to end gets the short one, and no run may reach the long one. */
export const TIMEOUTS = { short: 3, long: 45 };
const STARTS_WITHIN_MS = 3000;
const ROW_BYTES = 60;

/** What a request to the engine is for. Only Databend has `release`. */
export type Role = "statement" | "cancel" | "release";

/** Strikes `times` requests of a role, once `after` of them have passed. */
export interface Trap {
  role: Role;
  after: number;
  times: number;
  fault: Fault;
}

export interface Run {
  name: string;
  engine: (typeof ENGINES)[number];
  path: (typeof PATHS)[number];
  format: (typeof FORMATS)[number];
  write: boolean;
  count: number;
  pageRows: number;
  pageDelayMs: number;
  /** After its first page, a statement can fail or stay silent for ever. */
  course: "whole" | "fails" | "stuck";
  maxRows?: number;
  /** A caller hangs up, or deletes its durable query. */
  leaves?: { how: "hangUp" | "delete"; afterMs: number };
  traps: Trap[];
  timeout: number;
  startMs: number;
}

export interface Round {
  seed: string;
  databend: "current" | "2023" | "2022";
  /** The pause before each SIGKILL. */
  kills: number[];
  runs: Run[];
}

export interface Selection {
  size: number;
  kills?: boolean;
  databend?: Round["databend"];
  /** Runs are drawn until `size` of them pass. */
  only?(run: Run): boolean;
}

export const isPaged = ({ engine }: Run) => engine === "trino" || engine === "databend";
export const isEndlessStall = (fault: Fault) => fault.kind === "stall" && fault.ms === undefined;

/** Databend's POST is never sent twice, and an old server may take any time over it. */
export const silencesPost = ({ engine }: Run, fault: Fault) =>
  engine === "databend" && isEndlessStall(fault) && !("at" in fault);
/** Seconds. Only runs that need it get a short one, since on a busy machine it also strikes pages that are sound. */
export const pageTimeoutOf = ({ traps }: Run) =>
  traps.some(({ role, fault }) => role === "statement" && isEndlessStall(fault)) ? 3 : undefined;

export function planRound(seed: string, { size, kills, databend, only = () => true }: Selection): Round {
  const random = randomFrom(seed);
  const round: Round = {
    seed,
    databend: databend ?? random.oneOf(["current", "current", "current", "2023", "2022"]),
    kills: kills ? [random.between(600, 1800), random.between(300, 1200)] : [],
    runs: [],
  };
  while (round.runs.length < size) {
    const run = planRun(`run_${round.runs.length}_`, random);
    if (only(run)) round.runs.push(run);
  }
  return round;
}

function planRun(name: string, random: Random): Run {
  const { between, chance, oneOf } = random;
  const run = { name, engine: oneOf(ENGINES), path: oneOf(PATHS), format: oneOf(FORMATS) } as Run;
  run.startMs = between(0, STARTS_WITHIN_MS);
  run.write = isPaged(run) && run.path !== "cached" && chance(0.35);
  run.course = run.write ? "whole" : oneOf(["whole", "whole", "whole", "whole", "fails", "stuck"]);
  // A large page spans several reads, and a large result several stored chunks.
  run.pageRows = !run.write && chance(0.08) ? between(4000, 7000) : between(1, 12);
  run.count = run.pageRows * between(1, 4) + between(1, run.pageRows);
  run.pageDelayMs = oneOf([0, 30, 150, 400]);
  if (!run.write && chance(0.1)) run.maxRows = between(1, run.course === "whole" ? run.count : run.pageRows);
  if (run.path !== "job" && chance(run.course === "stuck" ? 0.7 : 0.08)) {
    run.leaves = { how: run.path === "durable" && chance(0.7) ? "delete" : "hangUp", afterMs: between(0, 900) };
  }
  run.traps = Array.from({ length: run.leaves ? between(0, 1) : oneOf([1, 1, 1, 2]) }, () => planTrap(run, random));
  if (chance(run.course === "stuck" ? 0.6 : 0.2)) run.traps.push(planEndingTrap(run, random));
  run.timeout = needsTimeout(run) ? TIMEOUTS.short : TIMEOUTS.long;
  return run;
}

function planTrap(run: Run, random: Random): Trap {
  const { between, chance, oneOf } = random;
  // StarRocks is first asked for its variables.
  const after = {
    trino: () => between(0, run.write ? 3 : 4),
    databend: () => (run.write ? 0 : between(0, 1)),
    starrocks: () => (chance(0.1) ? 0 : 1),
    druid: () => 0,
  }[run.engine]();
  const rowsInBody = run.write ? 0 : isPaged(run) || run.course !== "whole" ? run.pageRows : run.count;
  const at = between(0, (isPaged(run) ? 600 : 100) + rowsInBody * ROW_BYTES);
  const inBody: Fault[] = [
    { kind: "reset", at },
    { kind: "close", at },
    { kind: "close", at },
    { kind: "stall", at, ms: chance(0.4) ? between(10, 400) : undefined },
    chance(0.5) ? { kind: "malformed", at } : { kind: "malformed" },
    { kind: "wrongWidth" },
    { kind: "endlessRow", bytes: 32 * 1024 * 1024 },
    ...(run.pageRows < 100 ? [{ kind: "oneByteChunks" } as const] : []),
  ];
  const fault = chance(0.6) ? oneOf(inBody) : planLostReply(random);
  const isSlow = fault.kind === "stall" || fault.kind === "oneByteChunks";
  return { role: "statement", after, times: isSlow ? 1 : oneOf([1, 1, 1, 1, 2, Infinity]), fault };
}

function planEndingTrap({ engine, course }: Run, random: Random): Trap {
  const isRelease = engine === "databend" && course === "whole";
  const fault = isRelease && random.chance(0.5) ? ({ kind: "stall", at: 1 } as const) : planLostReply(random);
  const times = fault.kind === "stall" ? 1 : random.oneOf([1, 1, 2, 3, Infinity]);
  return { role: isRelease ? "release" : "cancel", after: 0, times, fault };
}

function planLostReply({ between, chance, oneOf }: Random): Fault {
  const when = oneOf(["before", "after"]);
  return oneOf<Fault>([
    { kind: "reset", when },
    { kind: "empty", when },
    { kind: "login" },
    { kind: "stall", when, ms: chance(0.5) ? between(10, 400) : undefined },
    { kind: "status", status: 429, retryAfter: between(0, 1) },
    { kind: "status", status: oneOf(REFUSALS), retryAfter: 0 },
    { kind: "status", status: oneOf(OTHER_STATUSES), when },
    { kind: "status", status: oneOf(OTHER_STATUSES), when },
  ]);
}

function needsTimeout(run: Run): boolean {
  // Where the statement cannot be asked for again, a silent proxy looks like a slow engine.
  const stallsForGood = run.traps.some(({ role, after, fault }) => {
    if (role !== "statement") return false;
    return isPaged(run) ? after === 0 && silencesPost(run, fault) : isEndlessStall(fault);
  });
  // A hang-up shows only when something is written, and CSV has nothing to write while it waits.
  const isNoticed = run.leaves?.how === "delete" || (run.leaves && run.path === "direct" && run.format !== "csv");
  const isCut = run.maxRows < run.pageRows;
  return stallsForGood || (run.course === "stuck" && !isNoticed && !isCut);
}
