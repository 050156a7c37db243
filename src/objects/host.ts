import { DurableObject } from "cloudflare:workers";
import type { Env } from "../config/env.ts";
import type { Deployment } from "../deployment.ts";
import { asSluiceError } from "../errors.ts";
import { logIfInternal } from "../log.ts";
import type { Outcome, Resident } from "./remote.ts";
import { Store } from "./store.ts";

export type ObjectClass = new (state: DurableObjectState, env: object) => DurableObject;

/** Makes a Durable Object class of a plain one. Errors cross as problems, since RPC would drop their fields. */
export function host(
  Class: new (store: Store, deployment: Deployment) => Resident,
  deploymentOf: (env: Env) => Deployment,
): ObjectClass {
  return class extends DurableObject {
    #made: Resident | undefined;

    get #resident(): Resident {
      this.#made ??= new Class(new Store(this.ctx), deploymentOf(this.env as Env));
      return this.#made;
    }

    async call(method: string, args: unknown[]): Promise<Outcome> {
      try {
        return { value: await Reflect.apply(Reflect.get(this.#resident, method), this.#resident, args) };
      } catch (cause) {
        const error = asSluiceError(cause);
        logIfInternal(error, undefined);
        return { problem: error.toProblem() };
      }
    }

    override alarm(): Promise<void> {
      return this.#resident.alarm();
    }
  };
}
