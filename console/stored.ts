/** A value in the browser's storage, apart from those of gateways at other paths. Without storage it lasts a page. */
export class Stored<T> {
  readonly #area: "sessionStorage" | "localStorage";
  readonly #name: string;
  #fallback: T | undefined;

  constructor(area: "sessionStorage" | "localStorage", name: string) {
    this.#area = area;
    this.#name = `sluice ${location.pathname} ${name}`;
  }

  get(): T | undefined {
    try {
      return JSON.parse(window[this.#area].getItem(this.#name) ?? "null") ?? this.#fallback;
    } catch {
      return this.#fallback;
    }
  }

  set(value: T | undefined): void {
    try {
      window[this.#area].setItem(this.#name, JSON.stringify(value ?? null));
    } catch {
      this.#fallback = value;
    }
  }
}
