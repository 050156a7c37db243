export { default } from "./scanner.wasm";
