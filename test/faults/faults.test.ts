/** The quick fault suite. long.ts plays the same kind of rounds, many more of them. */
import { expect, test } from "vitest";
import { planRound } from "./plan.ts";
import { playRound } from "./round.ts";
import { faulted, tableOf } from "./table.ts";

const seed = process.env.SLUICE_FAULT_SEED || "quick";

test("under faults, each run gives the right rows or fails visibly, and leaves nothing behind", async () => {
  const rounds = [planRound(`${seed}.0`, { size: 60 }), planRound(`${seed}.1`, { size: 60, kills: true })];
  const reports = await Promise.all(rounds.map((round) => playRound(round)));
  const verdicts = reports.flatMap((report) => report.verdicts);
  console.log(tableOf(verdicts));
  expect(reports.flatMap((report) => report.breaches)).toEqual([]);
  expect(faulted(verdicts).length).toBeGreaterThanOrEqual(100);
}, 180_000);
