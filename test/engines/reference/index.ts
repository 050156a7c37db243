export { EVERY_TYPE } from "./every-type.ts";
export { parseExactly, type ReferenceOptions, type ReferenceResult, referenceRows } from "./reference-rows.ts";
export { tpchQueries } from "./tpch-queries.ts";
