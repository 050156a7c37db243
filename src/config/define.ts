import type * as z from "zod";
import type { configSchema } from "./schema.ts";

/** Stands for the Worker's variable or secret of this name. */
export interface EnvRef {
  env: string;
}

type WithEnvRefs<T> = T extends string
  ? T | EnvRef
  : T extends readonly (infer Item)[]
    ? readonly WithEnvRefs<Item>[]
    : T extends object
      ? { [Key in keyof T]: WithEnvRefs<T[Key]> }
      : T;

export type SluiceConfig = WithEnvRefs<z.input<typeof configSchema>>;

/** Adds types to a config, and nothing else. */
export function defineConfig(config: SluiceConfig): SluiceConfig {
  return config;
}
