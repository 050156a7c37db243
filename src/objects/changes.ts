/** Lets calls to one object wait for what other calls, or its own work, will change. */
export class Changes {
  readonly #waiting = new Set<() => void>();

  get waiters(): number {
    return this.#waiting.size;
  }

  /** Waiters look again in the order they came. */
  announce(): void {
    for (const look of [...this.#waiting]) look();
  }

  /** Resolves as soon as `ready` holds, which it is asked now and at each change; or with false after `ms`. */
  until(ready: () => boolean, ms: number): Promise<boolean> {
    if (ready()) return Promise.resolve(true);
    return new Promise((resolve) => {
      const end = (outcome: boolean): void => {
        clearTimeout(timer);
        this.#waiting.delete(look);
        resolve(outcome);
      };
      const look = (): void => {
        if (ready()) end(true);
      };
      const timer = setTimeout(() => end(ready()), ms);
      this.#waiting.add(look);
    });
  }
}
