import assert from "node:assert/strict";
import { existsSync, mkdirSync, readFileSync, renameSync } from "node:fs";
import { dirname } from "node:path";
import { dependenciesOf, entriesOf, readConfig } from "../../scripts/npm/manifest.ts";
import { tarball } from "../runtimes/stage.ts";
import { NPM_INSTALL, test, toolCommand } from "../runtimes/tools.ts";
import { repoPath, start } from "../support/cli.ts";
import { withInstalled } from "./project.ts";

const config = readConfig(repoPath("deno.json"));
const { peers } = dependenciesOf(config);

/** It is never run. With no protobuf package, the bus's own types must still hold. */
const JSON_BUS = `import { craft } from "@waycraft/waycraft";
import { createEventBus, topic } from "@waycraft/waycraft/bus";
// @ts-expect-error The event has no such field.
craft().from(topic<{ id: string }>(createEventBus(), "placed")).transform((event) => event.total);`;

test("each entry point type-checks with only its own peers, under the tsconfig of craft init", async () =>
  withInstalled(await tarball(), async ({ folder, run }) => {
    await run("npx", "--no-install", "craft", "init");
    const all = Object.entries(peers).map(([name, range]) => `${name}@${range}`);
    await run(...NPM_INSTALL, "--ignore-scripts", "@types/node@22", ...all);
    const move = (name, from, to) => {
      mkdirSync(dirname(folder.path(`${to}/${name}`)), { recursive: true });
      renameSync(folder.path(`${from}/${name}`), folder.path(`${to}/${name}`));
    };
    for (const name of Object.keys(peers)) move(name, "node_modules", ".away");

    // An entry point's peers are those that its guard tells the user to install.
    const byPeers = Map.groupBy(
      entriesOf(config).filter(({ name }) => name !== "./cli"),
      ({ guard }) => {
        const code = guard
          ? readFileSync(folder.path(`node_modules/${config.name}/${guard}`), "utf8")
          : "";
        return Object.keys(peers).filter((name) => code.includes(`"${name}":`)).join(" ");
      },
    );
    const problems = [];
    for (const [names, entries] of byPeers) {
      const own = new Set(names.split(" ").filter(Boolean));
      // What a peer itself depends on comes with it.
      for (const name of own) {
        const manifest = JSON.parse(folder.read(`.away/${name}/package.json`));
        const needed = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
        for (const other of needed) if (existsSync(folder.path(`.away/${other}`))) own.add(other);
      }
      for (const name of own) move(name, ".away", "node_modules");
      const lines = entries.map(({ name }, at) =>
        `export * as e${at} from "${config.name}${name.slice(1)}";`
      );
      folder.write("entry.mts", [...lines, JSON_BUS].join("\n"));
      // Checking TypeScript's own libraries would be half of each run.
      const compilerOptions = { skipDefaultLibCheck: true };
      const files = { extends: "./tsconfig.json", compilerOptions, files: ["entry.mts"] };
      folder.write("entry.json", JSON.stringify(files));
      const command = [
        ...toolCommand("typescript", "tsc"),
        "-p",
        "entry.json",
        "--pretty",
        "false",
      ];
      const { code, stdout, stderr } = await start(command, { cwd: folder.root }).done;
      assert.ok(code === 0 || stdout.includes("error TS"), `tsc did not run: ${stderr}`);
      // A peer's own declarations are not this package's to mend.
      const ours = stdout.split("\n").filter((line) =>
        /^(node_modules\/@waycraft|entry|error)/.test(line)
      );
      problems.push(...ours.map((line) => `With ${names || "no peer"}: ${line}`));
      for (const name of own) move(name, "node_modules", ".away");
    }
    assert.ok(byPeers.size > 5);
    assert.deepEqual(problems, []);
  }));
