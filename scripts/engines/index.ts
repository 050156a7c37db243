export { startDruid } from "./druid/start.ts";
export type { Engine } from "./engine.ts";
export { startTrino } from "./trino/start.ts";
