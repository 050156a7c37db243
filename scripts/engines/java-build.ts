import { existsSync } from "node:fs";
import { mkdir, readdir, readFile, rename, rm } from "node:fs/promises";
import { basename, delimiter, join } from "node:path";
import { CACHE, fingerprint } from "./cache.ts";
import { type Jdk, jdkTool } from "./jdk.ts";
import { runTool } from "./run-tool.ts";

/** Fetches what a folder's pom.xml lists and compiles its Java files, once each. Gives the class path. */
export async function buildJava(folder: string, jdk: Jdk): Promise<string[]> {
  const jars = await resolveJars(folder, jdk);
  const sources = (await readdir(folder)).filter((name) => name.endsWith(".java")).map((name) => join(folder, name));
  return sources.length > 0 ? [await compile(sources, jars, jdk), ...jars] : jars;
}

/** Gives the folder that holds the compiled classes. */
export async function compile(sources: string[], jars: string[], jdk: Jdk): Promise<string> {
  const texts = await Promise.all(sources.map((source) => readFile(source)));
  const classes = join(CACHE, "classes", fingerprint(jdk.home, ...jars, ...texts));
  if (existsSync(classes)) return classes;

  const draft = `${classes}.${crypto.randomUUID()}`;
  await mkdir(draft, { recursive: true });
  try {
    const classPath = [draft, ...jars].join(delimiter);
    await runTool(jdkTool(jdk, "javac"), [
      "-proc:none",
      "-encoding",
      "UTF-8",
      "-cp",
      classPath,
      "-d",
      draft,
      ...sources,
    ]);
    await rename(draft, classes);
  } catch (error) {
    // Test files run in parallel, so another one may have finished the same build first.
    if (!existsSync(classes)) throw error;
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return classes;
}

/** The version of an artifact on a class path, read from its file name. */
export function jarVersion(classPath: string[], artifact: string): string {
  const pattern = new RegExp(`^${artifact}-(\\d.*)\\.jar$`);
  const version = classPath.map((jar) => pattern.exec(basename(jar))?.[1]).find(Boolean);
  if (!version) throw new Error(`${artifact} is not on the class path`);
  return version;
}

async function resolveJars(folder: string, jdk: Jdk): Promise<string[]> {
  const pom = join(folder, "pom.xml");
  const list = join(CACHE, "class-paths", `${basename(folder)}-${fingerprint(await readFile(pom))}`);
  const readList = async (): Promise<string[]> => (await readFile(list, "utf8")).trim().split(delimiter);
  if (existsSync(list)) {
    const jars = await readList();
    if (jars.every((jar) => existsSync(jar))) return jars;
  }

  console.error(`Fetching the Maven artifacts for ${basename(folder)}; the first time, this takes minutes.`);
  const draft = `${list}.${crypto.randomUUID()}`;
  const args = [
    ...["--batch-mode", "--quiet", "--file", pom, "dependency:build-classpath"],
    `-Dmaven.repo.local=${join(CACHE, "maven")}`,
    `-Dmdep.outputFile=${draft}`,
    "-DincludeScope=runtime",
  ];
  const env = { ...process.env, JAVA_HOME: jdk.home };
  // Maven's launcher is a batch file on Windows, which only a shell can start.
  const shell = process.platform === "win32";
  await runTool("mvn", shell ? args.map((arg) => `"${arg}"`) : args, { env, shell }).catch((cause: Error) => {
    throw new Error(`Maven could not fetch what ${pom} lists. ${cause.message}`, { cause });
  });
  await rename(draft, list);
  return readList();
}
