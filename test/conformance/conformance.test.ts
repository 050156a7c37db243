/** The suite on D1 and the stand-ins, or else on the server in SLUICE_CONFORMANCE_SOURCE (see docs/engines.md). */
import { expect, test } from "vitest";
import { kept } from "../gateway/support.ts";
import { startDatabend, startDruid, startStarRocks, startTrino } from "../standins/index.ts";
import type { ProfileName } from "./differences.ts";
import { SCRIPTED_TABLE, script } from "./script.ts";
import { conformance } from "./suite.ts";

const { SLUICE_CONFORMANCE_SOURCE: ownSource, SLUICE_CONFORMANCE_PROFILE: ownProfile } = process.env;

const STAND_INS = {
  trino: () => startTrino({ pollMs: 100, password: "stand-in-password" }),
  databend: () => startDatabend(),
  "databend-2023": () => startDatabend({ generation: "2023" }),
  "databend-2022": () => startDatabend({ generation: "2022" }),
  starrocks: () => startStarRocks(),
  druid: () => startDruid({ password: "stand-in-password" }),
};

/** What the suite does on purpose. */
const PROVOKED = /credentials|unauthori[sz]ed|denied|authenticat|password|only support SELECT/i;

if (ownSource) {
  conformance("your server", { source: JSON.parse(ownSource), profile: ownProfile as ProfileName, samples: 50 });
} else {
  conformance("d1", {
    source: { engine: "d1", binding: "DEMO" },
    samples: 60,
    table: { name: "people", column: "id" },
    prepare: (gateway) => gateway.sql({ source: "it", sql: "CREATE TABLE people (id INTEGER)" }),
  });

  for (const [profile, start] of Object.entries(STAND_INS) as [ProfileName, typeof startDruid][]) {
    const standIn = await kept(start());
    script(standIn, profile);
    const running = () => standIn.running().map(({ sql }) => sql);
    conformance(`${profile} stand-in`, { source: standIn.source, profile, samples: 5, table: SCRIPTED_TABLE, running });

    test(`${profile} stand-in saw no breach of its protocol, and has nothing left running`, () => {
      expect([standIn.violations.filter((said) => !PROVOKED.test(said)), running()]).toEqual([[], []]);
    });
  }
}
