import assert from "node:assert/strict";
import { cpSync, existsSync, readFileSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { readConfig, rootManifestOf } from "../../scripts/npm/manifest.ts";
import { must, test as testWithTools } from "../runtimes/tools.ts";
import { repoPath, runCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";
import { checkCsvJob, withInstalled } from "./project.ts";

const config = readConfig(repoPath("deno.json"));

test("package.json and craft --version agree with deno.json", async () => {
  assert.deepEqual(
    JSON.parse(readFileSync(repoPath("package.json"), "utf8")),
    rootManifestOf(config),
    "package.json is out of date. Run `deno task build:npm`, and commit it.",
  );
  assert.equal((await runCraft(["--version"])).stdout, `${config.version}\n`);
});

testWithTools(
  "npm installs from a git URL, and the package runs a CSV job",
  () =>
    withFolder({}, async (repository) => {
      // A repository of the files as they are now, committed or not.
      const listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"];
      for (const name of (await must(listing, { cwd: repoPath("") })).stdout.split("\0")) {
        if (name && existsSync(repoPath(name))) cpSync(repoPath(name), repository.path(name));
      }
      const settings = ["user.name=Test", "user.email=test@example.com", "commit.gpgsign=false"];
      const git = (...args) =>
        must(["git", ...settings.flatMap((setting) => ["-c", setting]), ...args], {
          cwd: repository.root,
        });
      await git("init");
      await git("add", ".");
      await git("commit", "--message", "Test");
      await withInstalled(`git+${pathToFileURL(repository.root)}`, checkCsvJob);
    }),
);

test("on Deno the core runs a route and answers a request with no permission", () =>
  withFolder({
    "main.ts": `import { context, craft, http, log, simple } from "@waycraft/waycraft";
      await context().routes(craft().from(simple("hello")).to(log())).build().run();
      const app = context().routes(craft().from(http({ method: "GET" }))).build();
      console.log((await app.fetch(new Request("http://127.0.0.1/"))).status);
      await app.stop();
      const server = context().with({ http: { port: 0 } }).routes(craft().from(http())).build();
      await server.start().catch(({ message }) => console.log(message));
      await server.stop();`,
  }, async (folder) => {
    const args = ["run", "--no-prompt", "--config", repoPath("deno.json"), folder.path("main.ts")];
    // Deno's node:child_process would add -A.
    const output = await new Deno.Command(process.execPath, { args }).output();
    const [stdout, stderr] = [output.stdout, output.stderr].map((b) => new TextDecoder().decode(b));
    assert.match(stderr, /hello/);
    assert.match(stdout, /^200\n.*Deno has no permission. Run with --allow-net/);
  }));
