import { readFileSync } from "node:fs";

export default new WebAssembly.Module(readFileSync(new URL("./scanner.wasm", import.meta.url)));
