/**
 * Real engines for a test file.
 *
 *   const trino = await realEngine("trino");   // at the top of the file
 *   const gateway = await gatewayFor({ sources: { lake: trino.source } });
 *
 * An engine that is already running is used and left running. One that cannot start fails the file.
 */
import { afterAll } from "vitest";
import { startDruid, startTrino } from "../../scripts/engines/index.ts";
import { startGateway } from "../support/gateway.ts";

const STARTERS = { trino: startTrino, druid: startDruid };

export async function realEngine(engine: keyof typeof STARTERS) {
  const { url, version, stop } = await STARTERS[engine]();
  afterAll(stop);
  return { url, version, source: { engine, url } };
}

export async function gatewayFor(...setUp: Parameters<typeof startGateway>) {
  const gateway = await startGateway(...setUp);
  afterAll(() => gateway.close());
  return gateway;
}

/** For `expect.poll`: engines on a busy machine take their time. */
export const PATIENTLY = { timeout: 60_000, interval: 200 };
