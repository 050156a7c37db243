import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, dirname, join } from "node:path";

export interface Jdk {
  home: string;
  major: number;
}

export interface JdkNeed {
  /** What the JDK is for, as named in errors. */
  purpose: string;
  /** The environment variable that overrides the search. */
  variable: string;
  min: number;
  max?: number;
}

const EXECUTABLE_SUFFIX = process.platform === "win32" ? ".exe" : "";

const INSTALL_FOLDERS = [
  "/usr/lib/jvm",
  "/usr/java",
  "/opt/java",
  "/opt/homebrew/opt",
  "/Library/Java/JavaVirtualMachines",
  join(homedir(), "Library/Java/JavaVirtualMachines"),
  join(homedir(), ".sdkman/candidates/java"),
  join(homedir(), ".jdks"),
  ...["Eclipse Adoptium", "Java", "Microsoft"].map((vendor) => join(process.env.ProgramFiles ?? "/", vendor)),
];

/** Where a package keeps its JDK home: at its top, in a macOS bundle, or in Homebrew's bundle. */
const HOME_LAYOUTS = ["", "Contents/Home", "libexec/openjdk.jdk/Contents/Home"];

export function jdkTool(jdk: Pick<Jdk, "home">, name: "java" | "javac"): string {
  return join(jdk.home, "bin", name + EXECUTABLE_SUFFIX);
}

/** Looks in the override variable, JAVA_HOME, PATH and the usual install folders, in that order. */
export function findJdk({ purpose, variable, min, max = Number.POSITIVE_INFINITY }: JdkNeed): Jdk {
  const override = process.env[variable];
  const found = (override ? [override] : candidateHomes()).flatMap((home) => inspect(home) ?? []);
  const fitting = found.find(({ major }) => major >= min && major <= max);
  if (fitting) return fitting;

  const wanted = Number.isFinite(max) ? `${min} to ${max}` : `${min} or newer`;
  const seen = [...new Set(found.map(({ home, major }) => `${major} in ${home}`))].join(", ") || "none";
  const fix = override ? `Correct or unset ${variable} (${override}).` : `Install one, or point ${variable} at it.`;
  throw new Error(`${purpose} needs JDK ${wanted}; found ${seen}. ${fix}`);
}

function candidateHomes(): string[] {
  const onPath = (process.env.PATH ?? "")
    .split(delimiter)
    .map((folder) => join(folder, `javac${EXECUTABLE_SUFFIX}`))
    .filter((javac) => existsSync(javac))
    .map((javac) => dirname(dirname(realpathSync(javac))));
  const installed = INSTALL_FOLDERS.filter((folder) => existsSync(folder))
    .flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)))
    .flatMap((folder) => HOME_LAYOUTS.map((layout) => join(folder, layout)));
  return [...(process.env.JAVA_HOME ? [process.env.JAVA_HOME] : []), ...onPath, ...installed];
}

function inspect(home: string): Jdk | undefined {
  const release = join(home, "release");
  if (!existsSync(release) || !existsSync(jdkTool({ home }, "javac"))) return undefined;
  const major = /^JAVA_VERSION="(?:1\.)?(\d+)/m.exec(readFileSync(release, "utf8"))?.[1];
  return major ? { home: realpathSync(home), major: Number(major) } : undefined;
}
