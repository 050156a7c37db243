/**
 * `npm run test:faults`: rounds until a fault has taken effect in 2,000 runs.
 *
 * SLUICE_FAULT_SEED=7 replays a suite, and SLUICE_FAULT_SEED=7.12 only its round 12. A seed fixes the statements,
 * the faults and the moments of the kills. How these interleave is up to the machine.
 */
import { randomInt } from "node:crypto";
import { planRound } from "./plan.ts";
import { inPool } from "./pool.ts";
import { playRound, type Verdict } from "./round.ts";
import { faulted, tableOf } from "./table.ts";

const FAULTED_RUNS = 2000;
const ROUND_SIZE = 60;
const ROUNDS_AT_ONCE = 3;

const [seed, onlyRound] = (process.env.SLUICE_FAULT_SEED || String(randomInt(1e6))).split(".");
const began = Date.now();
const verdicts: Verdict[] = [];
let breaches = 0;

function* roundNumbers() {
  if (onlyRound) yield Number(onlyRound);
  else for (let number = 0; faulted(verdicts).length < FAULTED_RUNS; number++) yield number;
}

console.log(`SLUICE_FAULT_SEED=${seed}`);
await inPool(ROUNDS_AT_ONCE, roundNumbers(), async (number) => {
  const report = await playRound(planRound(`${seed}.${number}`, { size: ROUND_SIZE, kills: number % 3 === 1 }));
  verdicts.push(...report.verdicts);
  breaches += report.breaches.length;
  for (const breach of report.breaches) console.error(breach);
  console.log(`Round ${seed}.${number} is over: ${faulted(verdicts).length} faulted runs so far.`);
});
console.log(`\n${tableOf(verdicts)}\n\n${breaches} breaches, in ${Math.round((Date.now() - began) / 1000)} s.`);
process.exitCode = breaches ? 1 : 0;
