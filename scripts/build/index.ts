// Builds whatever is out of date.
import { buildScanner } from "./scanner.ts";

buildScanner();
