import { foreignReply, networkError, SluiceError } from "./errors.ts";
import { stringifyJson } from "./json.ts";

export interface Abortable {
  /** Aborting rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

export interface HttpOptions {
  /** Where the gateway is, with its base path. In a page it may be relative. */
  url: string | URL;
  /** An API key or a JWT. A function is asked before each request. */
  key?: string | (() => string | Promise<string>) | undefined;
  headers?: Record<string, string> | undefined;
  fetch?: ((url: string, init: RequestInit) => Promise<Response>) | undefined;
  /** How often in a row to repeat a durable query's request that fails; 5 unless given. */
  retries?: number | undefined;
  /** Seconds of silence after which a durable query's download counts as broken; 30 unless given. */
  stallTimeout?: number | undefined;
}

export interface Call extends Abortable {
  query?: Record<string, string | number | boolean | undefined>;
  headers?: Record<string, string>;
  /** Sent as JSON. */
  body?: unknown;
}

export type Method = "GET" | "POST" | "DELETE";

const FIRST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 10_000;

/** Requests to one gateway. Whatever goes wrong becomes a SluiceError, or the reason of the caller's signal. */
export class Http {
  readonly stallMs: number;
  readonly #options: HttpOptions;

  constructor(options: HttpOptions) {
    if (!/^(https?:\/\/|[/.]|$)/.test(String(options.url))) {
      throw new TypeError("url must start with http:// or https://, or in a page with / or ./");
    }
    this.#options = options;
    this.stallMs = (options.stallTimeout ?? 30) * 1000;
  }

  async send(method: Method, path: string, call: Call = {}): Promise<Response> {
    const { url, key, fetch: send = fetch } = this.#options;
    const { signal } = call;
    const bearer = typeof key === "function" ? await key() : key;
    const headers = new Headers({ ...this.#options.headers, ...call.headers });
    if (bearer) headers.set("Authorization", `Bearer ${bearer}`);
    const body = call.body === undefined ? undefined : stringifyJson(call.body);
    if (body) headers.set("Content-Type", "application/json");
    const target = String(url).replace(/\/+$/, "") + path + searchOf(call);
    const response = await overNetwork(send(target, { method, headers, body, signal }), signal);
    if (response.ok) return response;
    if (!hasType(response, "application/problem+json")) throw await refuse(response);
    throw new SluiceError(await overNetwork(response.json() as Promise<never>, signal));
  }

  async json<Reply>(method: Method, path: string, call: Call = {}): Promise<Reply> {
    const response = await this.send(method, path, call);
    if (response.status === 204) return undefined as Reply;
    if (!hasType(response, "application/json")) throw await refuse(response);
    return overNetwork(response.json() as Promise<Reply>, call.signal);
  }

  /** As `json`, for a request that is safe to repeat. */
  async insist<Reply>(method: Method, path: string, call: Call = {}): Promise<Reply> {
    for (let failures = 0; ; failures++) {
      try {
        return await this.json(method, path, call);
      } catch (error) {
        await this.backOff(error, failures, call.signal);
      }
    }
  }

  /** Waits until it is time to try again, or throws the error if there is no point. */
  async backOff(error: unknown, earlierFailures: number, signal: AbortSignal | undefined): Promise<void> {
    const { retries = 5 } = this.#options;
    if (!(error instanceof SluiceError && error.retryable) || earlierFailures >= retries) throw error;
    const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** earlierFailures, LONGEST_PAUSE_MS) * (1 - Math.random() / 2);
    await sleep(Math.max(pauseMs, (error.retryAfter ?? 0) * 1000), signal);
  }
}

export async function overNetwork<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  try {
    return await work;
  } catch (cause) {
    signal?.throwIfAborted();
    throw networkError("The connection to the gateway failed.", cause);
  }
}

export function hasType(response: Response, mediaType: string): boolean {
  return response.headers.get("Content-Type")?.startsWith(mediaType) ?? false;
}

/** Lets go of a reply that is not the gateway's. */
export async function refuse(response: Response): Promise<SluiceError> {
  await response.body?.cancel().catch(() => {});
  return foreignReply(response);
}

/** A path whose interpolated names and ids are escaped. */
export function path(strings: TemplateStringsArray, ...names: string[]): string {
  return String.raw(strings, ...names.map(encodeURIComponent));
}

function searchOf({ query = {} }: Call): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  return given.length ? `?${new URLSearchParams(given as [string, string][])}` : "";
}

function sleep(ms: number, signal: AbortSignal | undefined): Promise<void> {
  signal?.throwIfAborted();
  return new Promise((resolve, reject) => {
    const wake = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      if (signal?.aborted) reject(signal.reason);
      else resolve();
    };
    const timer = setTimeout(wake, ms);
    signal?.addEventListener("abort", wake);
  });
}
