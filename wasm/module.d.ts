declare const scanner: WebAssembly.Module;
export default scanner;
