export type { Engine } from "./engine.ts";
export { startTrino } from "./trino/start.ts";
