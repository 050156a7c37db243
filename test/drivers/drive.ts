/** Runs a driver in Node, with no gateway before it. */
import { expect, onTestFinished } from "vitest";
import { Execution } from "../../src/drivers/execution.ts";
import { invocationOf } from "../../src/drivers/invocation.ts";
import { startFaultProxy } from "../standins/index.ts";
import type { Plan } from "../standins/proxy.ts";

/** Closes a server after the test. A stand-in must by then have seen nothing wrong, and have nothing left running. */
export async function forTest<Server>(starting: Promise<Server>, { violations = 0 } = {}): Promise<Server> {
  const server = await starting;
  onTestFinished(async () => {
    const running = server.running?.() ?? [];
    await server.close();
    expect(server.violations ?? []).toHaveLength(violations);
    expect(running).toEqual([]);
  });
  return server;
}

export async function proxyTo(url: string, plan: Plan = () => undefined) {
  const proxy = await forTest(startFaultProxy(url));
  proxy.plan(plan);
  return proxy;
}

export function start(driver, sql: string, { resume, ...invocation } = {}): Execution {
  const options = { id: "q", maxRowBytes: 1024 * 1024, resume };
  return new Execution(driver, invocationOf(driver, sql, { timeout: 50, ...invocation }), options);
}

/** Reads to the end or the failure, and waits for any cancel. `lines` are the rows as the driver spelled them. */
export async function finish(execution: Execution) {
  const outcome = { columns: [], lines: [], summary: undefined, error: undefined };
  try {
    while (!outcome.summary) {
      const event = await execution.next();
      if (event.kind === "rows") outcome.lines.push(...linesOf(event.batch));
      else Object.assign(outcome, event.kind === "end" ? { summary: event.summary } : { columns: event.columns });
    }
  } catch (error) {
    outcome.error = error.toProblem();
  }
  await execution.settled;
  return { ...outcome, rows: outcome.lines.map((line) => JSON.parse(line)), state: execution.state };
}

export const linesOf = ({ bytes }): string[] => Buffer.from(bytes).toString().split("\n").slice(0, -1);

export const run = (driver, sql: string, invocation = {}) => finish(start(driver, sql, invocation));

/** Reads up to the first batch, and gives its rows. */
export async function firstRows(execution: Execution): Promise<unknown[][]> {
  for (;;) {
    const event = await execution.next();
    if (event.kind === "rows") return linesOf(event.batch).map((line) => JSON.parse(line));
  }
}

/** What the stand-ins' `numbers_<count>` holds. */
export const numbers = (count: number) => Array.from({ length: count }, (_, n) => [n, `row ${n}`]);
