import { type Engine, fetchJson, startEngine } from "../engine.ts";
import { buildJava, jarVersion } from "../java-build.ts";
import { findJdk } from "../jdk.ts";
import type { JvmGroup } from "../jvm-group.ts";

const PORT = 18080;

const JVM_FLAGS = [
  "-Xms512m",
  "-Xmx3g",
  // No background collector threads to compete for two cores.
  "-XX:+UseSerialGC",
  "-XX:-UsePerfData",
  "--add-modules=jdk.incubator.vector",
  "--sun-misc-unsafe-memory-access=allow",
  "--enable-native-access=ALL-UNNAMED",
  "-XX:+EnableDynamicAgentLoading",
  "-Djdk.attach.allowAttachSelf=true",
];

interface Page {
  nextUri?: string;
  data?: unknown[][];
  error?: { message: string };
}

export function startTrino(): Promise<Engine> {
  return startEngine({ name: "Trino", port: PORT, launch, probe });
}

async function launch(jvms: JvmGroup): Promise<void> {
  const jdk = findJdk({ purpose: "Trino", variable: "TRINO_JAVA_HOME", min: 25 });
  const classPath = await buildJava(import.meta.dirname, jdk);
  const args = [String(PORT), jarVersion(classPath, "trino-main")];
  await jvms.launch({ name: "trino", jdk, classPath, flags: JVM_FLAGS, mainClass: "TrinoServer", args });
}

/** The tpch catalog is created last, and the embedded server's own version is only "testversion". */
async function probe(url: string): Promise<string> {
  const headers = { "X-Trino-User": "engines" };
  const body = "SELECT trino_release() FROM tpch.tiny.region LIMIT 1";
  let page = await fetchJson<Page>(`${url}/v1/statement`, { method: "POST", headers, body });
  let version: unknown;
  while (page.nextUri) {
    page = await fetchJson<Page>(page.nextUri, { headers });
    version ??= page.data?.[0]?.[0];
  }
  if (page.error) throw new Error(page.error.message);
  return String(version);
}
