import { runSuites } from "./run_suites.ts";

await runSuites("bun");
