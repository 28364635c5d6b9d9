import assert from "node:assert/strict";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { CRAFT, repoPath, runCraft, start } from "../support/cli.ts";
import { freePort } from "../support/peers.ts";
import { checkExample } from "./example.ts";
import { stage } from "./stage.ts";
import { RUNTIMES, test as testWithTools } from "./tools.ts";

const EXAMPLE = "examples/http_api.ts";

/** Starts the example, checks it, stops it, and gives how it ended. */
async function served(commandFor, cwd) {
  const port = await freePort();
  const server = start(commandFor(port), { cwd, env: { PORT: port, HOST: "", CURRENCY: "CHF" } });
  try {
    await server.printed(`Listening on http://127.0.0.1:${port}`);
    await checkExample(`http://127.0.0.1:${port}`, "CHF");
    await server.printed("Gave a quote");
  } finally {
    server.signal("SIGTERM");
  }
  const stuck = setTimeout(() => server.signal("SIGKILL"), 45_000);
  return server.done.finally(() => clearTimeout(stuck));
}

test("the example serves under craft run on Deno, on PORT and loopback, and drains", async () => {
  const { code, stderr } = await served(() => [...CRAFT, "run", EXAMPLE], repoPath(""));
  assert.equal(code, 0, stderr);
  assert.match(stderr, /3 completed/);
});

test("the example is an entry for deno serve, whose cron timer ends on SIGTERM", async () => {
  const flags = ["--allow-env", "--config", "tests/deno.json", "--host", "127.0.0.1"];
  const command = (port) => [process.execPath, "serve", ...flags, `--port=${port}`, EXAMPLE];
  assert.equal((await served(command, repoPath(""))).code, 0);
});

for (const [runtime, program] of Object.entries(RUNTIMES)) {
  testWithTools(`the example serves under craft run on ${runtime}, and drains`, async () => {
    const folder = await stage(runtime);
    const craft = join(folder, "node_modules/.bin/craft");
    const { code, stderr } = await served(() => [program, craft, "run", EXAMPLE], folder);
    assert.equal(code, 0, stderr);
  });
}

test("craft run refuses a wrong PORT, and flags that a built context cannot take", async () => {
  const wrong = await runCraft(["run", repoPath(EXAMPLE)], { env: { PORT: "http" } });
  assert.equal(wrong.code, 1);
  assert.match(wrong.stderr, /PORT must be a port from 0 to 65535, but it is "http"/);
  const flagged = await runCraft(["run", repoPath(EXAMPLE), "--fresh"], { env: { PORT: "0" } });
  assert.equal(flagged.code, 2);
  assert.match(flagged.stderr, /--fresh cannot change a context/);
});
