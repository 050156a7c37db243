/** The suite's SQL. It needs no table and writes nothing, so it can run on anyone's server. */
import type { Profile } from "./differences.ts";

export const TEXTS = [null, "NULL", "", 'a,"b"\né', "=1+1"];

export const MANY = 30_000;
const FILLER = " row".repeat(25);
export const manyRow = (n: number) => [n, n % 2 ? `odd${FILLER}` : `even${FILLER}`];

export function statementsFor({ numbers, endless }: Profile) {
  const cases = TEXTS.flatMap((text, n) => (text === null ? [] : `WHEN n = ${n} THEN '${text}'`));
  return {
    texts: `SELECT n, CASE ${cases.join(" ")} ELSE NULL END AS v FROM ${numbers(TEXTS.length)} ORDER BY n`,
    many: `SELECT n, CASE WHEN MOD(n, 2) = 1 THEN 'odd${FILLER}' ELSE 'even${FILLER}' END AS v FROM ${numbers(MANY)} ORDER BY n`,
    /** Those of 0 to 4 that meet a condition. */
    where: (condition: string) => `SELECT n FROM ${numbers(5)} WHERE ${condition} ORDER BY n`,
    /** `mark` is a name to find the statement by, in the engine's list. */
    flowing: (mark: string) => `SELECT n AS ${mark} FROM ${endless}`,
    malformed: `SELECT\n:a AS x ) FROM ${numbers(1)}`,
    write: "DELETE FROM sluice_has_no_such_table WHERE 1 = 0",
  };
}
