import { setTimeout as sleep } from "node:timers/promises";

/** A round is busy at first and then waits for things to expire, so lanes take turns at being busy. */
const STAGGER_MS = 6000;

/** Works through `items`, which may be made on demand, with at most `width` of them under way. */
export async function inPool<T>(width: number, items: Iterable<T>, work: (item: T) => Promise<void>): Promise<void> {
  const queue = Iterator.from(items);
  const lanes = Array.from({ length: width }, async (_, lane) => {
    await sleep(lane * STAGGER_MS);
    for (let next = queue.next(); !next.done; next = queue.next()) await work(next.value);
  });
  await Promise.all(lanes);
}
