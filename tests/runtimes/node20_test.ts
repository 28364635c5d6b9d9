import { runSuites } from "./run_suites.ts";

await runSuites("node20");
