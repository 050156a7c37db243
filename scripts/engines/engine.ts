import { connect } from "node:net";
import { JvmGroup } from "./jvm-group.ts";

export const LOOPBACK = "127.0.0.1";

export interface Engine {
  url: string;
  version: string;
  /** Does nothing when the server was already running. */
  stop(): Promise<void>;
}

export interface EngineRecipe {
  name: string;
  port: number;
  /** The port that opens first while the engine starts, if that is another. */
  firstPort?: number;
  launch(jvms: JvmGroup): Promise<void>;
  /** Gives the server's version once it is ready for tests; until then it throws. */
  probe(url: string): Promise<string>;
}

/** Starts an engine, or adopts the one on its port, waiting for it if someone else is still starting it. */
export async function startEngine({ name, port, firstPort = port, launch, probe }: EngineRecipe): Promise<Engine> {
  const url = `http://${LOOPBACK}:${port}`;
  const jvms = new JvmGroup();
  let version = "";
  try {
    const adopted = (await isListening(port)) || (await isListening(firstPort));
    if (!adopted) await launch(jvms);
    await jvms.waitUntil(
      adopted ? `the server already at ${url} became a ready ${name}` : `${name} was ready`,
      async () => {
        version = await probe(url);
        return true;
      },
    );
  } catch (error) {
    await jvms.stop();
    throw error;
  }
  return { url, version, stop: () => jvms.stop() };
}

function isListening(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, LOOPBACK);
    socket.on("error", () => resolve(false));
    socket.on("connect", () => {
      socket.destroy();
      resolve(true);
    });
  });
}

export async function fetchJson<T>(url: string, init: RequestInit = {}): Promise<T> {
  const response = await fetch(url, { ...init, signal: AbortSignal.timeout(60_000) });
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${(await response.text()).slice(0, 500)}`);
  return (await response.json()) as T;
}
