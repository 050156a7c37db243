import { expect, test } from "vitest";
import { FORMAT_VERSION, Store } from "../../src/objects/store.ts";

/** Stands in for states that requests cannot bring about in a test's time. */
function stateWith(entries = []) {
  const alarms = [];
  const kv = new Map(entries);
  return { alarms, state: { storage: { kv, setAlarm: async (time) => alarms.push(time) }, waitUntil() {} } };
}

test("an alarm is brought forward, but never put off", () => {
  const { alarms, state } = stateWith();
  const at = (seconds: number) => 4_000_000_000_000 + seconds * 1000;
  const store = new Store(state, at(10));
  for (const seconds of [20, 5, 6, 7]) store.wakeBy(at(seconds));
  expect(alarms).toEqual([at(5)]);
});

test("state from a newer release is refused", () => {
  expect(() => new Store(stateWith([["format", FORMAT_VERSION + 1]]).state, null)).toThrow(/newer release/);
});
