import type { Control, Driver, DriverEvent, Ending, Invocation, SessionState } from "./driver.ts";
import { invocationOf } from "./invocation.ts";

/** `SET` and `USE` for an engine without sessions. A trivial query under the new state lets the engine object to it. */
export async function* changeKeptState(
  driver: Driver,
  { state, change, timeout }: Invocation,
  control: Control,
): AsyncGenerator<DriverEvent, Ending> {
  const { set, unset = [], catalog, schema } = change ?? {};
  const kept = Object.entries(state.settings).filter(([name]) => !unset.includes(name));
  const changed: SessionState = {
    catalog: catalog ?? state.catalog,
    schema: schema ?? (catalog ? undefined : state.schema),
    settings: { ...driver.defaults.settings, ...Object.fromEntries(kept), ...set },
  };
  for await (const event of driver.run(invocationOf(driver, "SELECT 1", { state: changed, timeout }), control)) {
    if (event.kind === "cursor") yield event;
  }
  yield { kind: "session", state: changed };
  return {};
}
