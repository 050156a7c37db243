import { DatabendDriver } from "../../src/drivers/databend/index.ts";
import { startDatabend } from "../standins/index.ts";
import { forTest, proxyTo } from "./drive.ts";

/** The three protocols, and the releases between the last two that behave in a way of their own. */
export const SERVERS = [
  { generation: "2022" },
  { generation: "2023" },
  { version: "1.2.400" },
  { version: "1.2.600" },
  { version: "1.2.700" },
  { generation: "current" },
];

export const OLD_SERVERS = SERVERS.slice(0, 2);

/** With `faults`, the driver reaches the stand-in through a proxy that follows that plan. */
export async function setUp({ violations = 0, faults = undefined, source = {}, ...options } = {}) {
  const databend = await forTest(startDatabend({ pollMs: 20, ...options }), { violations });
  const proxy = faults && (await proxyTo(databend.url, faults));
  const config = { ...databend.source, url: (proxy ?? databend).url, ...source };
  return { databend, proxy, config, driver: new DatabendDriver(config) };
}

/** A plan that strikes the first `times` requests whose "METHOD path" matches. */
export function striking(pattern: RegExp, fault: object, times = 1) {
  return ({ method, path }) => (pattern.test(`${method} ${path}`) && times-- > 0 ? fault : undefined);
}

/** A driver whose every request gets this reply. */
export function answering(body: string | object, init: ResponseInit = {}): DatabendDriver {
  const text = typeof body === "string" ? body : JSON.stringify(body);
  return new DatabendDriver({ url: "http://databend.test", retries: 0, fetch: async () => new Response(text, init) });
}
