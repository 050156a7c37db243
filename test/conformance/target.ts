import { afterAll, beforeAll, expect } from "vitest";
import { type Call, startGateway, type TestGateway } from "../support/gateway.ts";
import { PROFILES, type Profile, type ProfileName } from "./differences.ts";
import { statementsFor } from "./statements.ts";

/** An engine to run the suite on. */
export interface Target {
  /** As in a config's `sources`. */
  source: { engine: string; password?: string; token?: string; settings?: object };
  /** Default: the source's engine. */
  profile?: ProfileName;
  /** How many arbitrary values of each kind to bind. */
  samples: number;
  /** A table that the source is known to have, with an integer column. */
  table?: { name: string; column: string };
  prepare?(gateway: TestGateway): Promise<unknown>;
  /** The text of each running statement, where the engine cannot be asked for it in SQL. */
  running?(): string[];
}

/** Puts a gateway before a target for the tests of the current `describe`. */
export function connect(target: Target) {
  const name = target.profile ?? target.source.engine;
  const profile: Profile = PROFILES[name];
  if (!profile) throw new Error(`"${name}" is not one of ${Object.keys(PROFILES).join(", ")}.`);
  const source = { ...target.source, ...(profile.utc && { settings: { ...target.source.settings, ...profile.utc } }) };
  const stranger = { ...source, user: "sluice_has_no_such_user", password: "not-the-password", token: undefined };
  let gateway: TestGateway;

  beforeAll(async () => {
    gateway = await startGateway({ sources: { it: source, ...(profile.authenticates !== "never" && { stranger }) } });
    await target.prepare?.(gateway);
  });
  afterAll(() => gateway?.close());

  const query = (sql: string, more = {}, init?: Call) =>
    gateway.sql({ source: "it", shape: "arrays", sql, ...more }, init);

  async function rowsOf(sql: string, more = {}): Promise<unknown[][]> {
    const { status, body, text } = await query(sql, more);
    expect(status, text.slice(0, 500)).toBe(200);
    return body.rows;
  }

  return { target, profile, stranger, statements: statementsFor(profile), gateway: () => gateway, query, rowsOf };
}

export type Connection = ReturnType<typeof connect>;
