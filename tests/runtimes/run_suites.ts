import { existsSync, readFileSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { start } from "../support/cli.ts";
import { filesIn, runtimeCommand, stage } from "./stage.ts";
import { SUITES } from "./suites.ts";
import { hasTools, test } from "./tools.ts";

const TEST_TIMEOUT_MS = 120_000;
const ENTITIES = { lt: "<", gt: ">", amp: "&", quot: '"', apos: "'", "#10": "\n" };
const unescaped = (xml) => xml.replace(/&(#?\w+);/g, (all, name) => ENTITIES[name] ?? all);

/** Runs test files on a runtime. Gives each test's result, and a failure for a run that broke. */
export async function resultsOf(runtime, folder, files) {
  const report = join(folder, `${crypto.randomUUID()}.xml`);
  const flags = runtime === "bun"
    ? ["test", `--timeout=${TEST_TIMEOUT_MS}`, "--reporter=junit", `--reporter-outfile=${report}`]
    : [
      "--test",
      `--test-timeout=${TEST_TIMEOUT_MS}`,
      "--test-reporter=junit",
      `--test-reporter-destination=${report}`,
    ];
  const command = [...runtimeCommand(runtime, folder), ...flags, ...files.map((f) => `./${f}`)];
  const { code, stdout, stderr } = await start(command, { cwd: folder }).done;
  const xml = existsSync(report) ? readFileSync(report, "utf8") : "";
  rmSync(report, { force: true });
  const results = xml.split("<testcase ").slice(1).map((text) => ({
    name: unescaped(text.match(/\bname="([^"]*)"/)[1]),
    skipped: text.includes("<skipped"),
    failure: /<(failure|error)\b/.test(text) && unescaped(text),
  }));
  if (results.length === 0 || (code !== 0 && !results.some(({ failure }) => failure))) {
    results.push({
      name: "the run ends well",
      skipped: false,
      failure: `Exit code ${code}\n${stderr.slice(-4000)}`,
    });
  }
  return { results, output: stdout + stderr };
}

/** Runs a runtime's suites, and reports each of their tests as one of this file's. */
export async function runSuites(runtime) {
  if (!hasTools) return test(`${runtime}: ${SUITES[runtime].join(", ")}`);
  const folder = await stage(runtime);
  const files = SUITES[runtime].flatMap((name) => filesIn(join(folder, "tests", name), "_test.ts"));
  const { results, output } = await resultsOf(
    runtime,
    folder,
    files.map((f) => relative(folder, f)),
  );
  // Bun's report leaves out why a test failed.
  const why = output.split("\n").filter((line) => !line.startsWith("(pass)")).join("\n").slice(
    -8000,
  );
  for (const { name, skipped, failure } of results) {
    test(`${runtime}: ${name}`, { skip: skipped }, () => {
      if (failure) throw new Error(`${failure}\n${runtime === "bun" ? why : ""}`);
    });
  }
}
