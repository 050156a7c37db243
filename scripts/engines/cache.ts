import { createHash } from "node:crypto";
import { join } from "node:path";

/** Everything fetched, compiled, loaded or logged lives here. Deleting it is always safe while no engine runs. */
export const CACHE = join(import.meta.dirname, "../../.cache/engines");

/** Names a cache entry after its inputs, so that a changed input never meets a stale entry. */
export function fingerprint(...inputs: (string | Uint8Array)[]): string {
  const hash = createHash("sha256");
  for (const input of inputs) hash.update(input).update("\0");
  return hash.digest("hex").slice(0, 16);
}
