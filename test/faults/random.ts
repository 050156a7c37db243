import { createHash } from "node:crypto";

/** Choices that follow from a seed alone. */
export function randomFrom(seed: string) {
  let state = createHash("sha256").update(seed).digest().readInt32BE();
  // A counter, scrambled as MurmurHash3 does at its end.
  const fraction = () => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
  const between = (least: number, most: number) => least + Math.floor(fraction() * (most - least + 1));
  return {
    between,
    chance: (share: number) => fraction() < share,
    /** An item that is listed twice comes twice as often. */
    oneOf: <const T>(items: readonly T[]): T => items[between(0, items.length - 1)],
  };
}

export type Random = ReturnType<typeof randomFrom>;
