import { existsSync } from "node:fs";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { CACHE, fingerprint } from "../cache.ts";
import { type Engine, fetchJson, LOOPBACK, startEngine } from "../engine.ts";
import { buildJava, jarVersion } from "../java-build.ts";
import { findJdk } from "../jdk.ts";
import type { JvmGroup } from "../jvm-group.ts";
import { PORTS, type Role, runtimeProperties } from "./properties.ts";
import { type Table, tables } from "./tables.ts";

const OVERLORD = `http://${LOOPBACK}:${PORTS.coordinator}/druid/indexer/v1`;

const JVM_FLAGS = [
  "-Xmx1g",
  "-XX:MaxDirectMemorySize=1g",
  // Several JVMs share two cores: a quick start matters more than peak speed.
  "-XX:+UseSerialGC",
  "-XX:TieredStopAtLevel=1",
  "-XX:-UsePerfData",
  `-Dlog4j.configurationFile=${join(import.meta.dirname, "log4j2.xml")}`,
  ...["jdk.internal.misc", "jdk.internal.ref"].map((name) => `--add-exports=java.base/${name}=ALL-UNNAMED`),
  ...["java.nio", "sun.nio.ch", "jdk.internal.ref", "java.io", "java.lang"].map(
    (name) => `--add-opens=java.base/${name}=ALL-UNNAMED`,
  ),
  "--add-opens=jdk.management/com.sun.management.internal=ALL-UNNAMED",
];

export function startDruid(): Promise<Engine> {
  const wanted = tables();
  return startEngine({
    name: "Druid",
    port: PORTS.broker,
    firstPort: PORTS.zookeeper,
    launch: (jvms) => launch(jvms, wanted),
    probe: (url) => probe(url, wanted),
  });
}

async function launch(jvms: JvmGroup, wanted: Table[]): Promise<void> {
  const jdk = findJdk({ purpose: "Druid", variable: "DRUID_JAVA_HOME", min: 17, max: 21 });
  const classPath = await buildJava(import.meta.dirname, jdk);
  // Druid's metadata holds absolute paths, so a moved cache is loaded afresh too.
  const state = join(CACHE, "druid", fingerprint(CACHE, jarVersion(classPath, "druid-server"), JSON.stringify(wanted)));
  const loadedMarker = join(state, "loaded");
  const loaded = existsSync(loadedMarker);
  if (!loaded) await rm(state, { recursive: true, force: true });

  const launchRole = (role: Role): Promise<void> => {
    const properties = Object.entries(runtimeProperties(role, state)).map(([key, value]) => `-D${key}=${value}`);
    const flags = [...JVM_FLAGS, ...properties];
    const mainClass = "org.apache.druid.cli.Main";
    return jvms.launch({ name: `druid-${role}`, jdk, classPath, flags, mainClass, args: ["server", role] });
  };

  await jvms.launch({
    name: "druid-zookeeper",
    jdk,
    classPath,
    flags: JVM_FLAGS,
    mainClass: "org.apache.zookeeper.server.ZooKeeperServerMain",
    args: [await prepareZooKeeper(join(state, "zookeeper"))],
  });
  for (const role of ["coordinator", "historical", "broker"] as const) await launchRole(role);
  if (loaded) return;

  await launchRole("indexer");
  await load(jvms, wanted);
  await jvms.stop("druid-indexer");
  await writeFile(loadedMarker, "");
}

/** Starts from an empty folder, or the last run's announcements would linger. Gives the config file. */
async function prepareZooKeeper(folder: string): Promise<string> {
  await rm(folder, { recursive: true, force: true });
  await mkdir(folder, { recursive: true });
  const config = join(folder, "zoo.cfg");
  const lines = [
    `dataDir=${folder.replaceAll("\\", "/")}`,
    `clientPortAddress=${LOOPBACK}`,
    `clientPort=${PORTS.zookeeper}`,
    "admin.enableServer=false",
    "forceSync=no",
  ];
  await writeFile(config, lines.join("\n"));
  return config;
}

async function load(jvms: JvmGroup, wanted: Table[]): Promise<void> {
  await jvms.waitUntil(
    "the Indexer joined",
    async () => (await fetchJson<unknown[]>(`${OVERLORD}/workers`)).length > 0,
  );
  const submitted = await Promise.all(wanted.map(({ task }) => postJson<{ task: string }>(`${OVERLORD}/task`, task)));
  for (const { task } of submitted) {
    let outcome: { status?: string; errorMsg?: string } = {};
    await jvms.waitUntil(`${task} ended`, async () => {
      outcome = (await fetchJson<{ status: typeof outcome }>(`${OVERLORD}/task/${encodeURIComponent(task)}/status`))
        .status;
      return outcome.status !== "RUNNING";
    });
    if (outcome.status !== "SUCCESS") throw new Error(`${task} failed: ${outcome.errorMsg}\n${jvms.logTails()}`);
  }
}

/** Segments come online one by one, so a table is ready only when it has all its rows. */
async function probe(url: string, wanted: Table[]): Promise<string> {
  for (const { name, rowCount } of wanted) {
    const [row] = await postJson<{ n: number }[]>(`${url}/druid/v2/sql`, {
      query: `SELECT COUNT(*) AS n FROM ${name}`,
    });
    if (row?.n !== rowCount) throw new Error(`${name} has ${row?.n} of its ${rowCount} rows`);
  }
  return (await fetchJson<{ version: string }>(`${url}/status`)).version;
}

function postJson<T>(url: string, body: object): Promise<T> {
  return fetchJson<T>(url, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });
}
