import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { build, stop } from "esbuild";
import { dependenciesOf, entriesOf, readConfig } from "../../scripts/npm/manifest.ts";
import { filesIn, stage, tarball } from "../runtimes/stage.ts";
import { must, NPM_INSTALL, RUNTIMES, test, toolCommand } from "../runtimes/tools.ts";
import { repoPath, start } from "../support/cli.ts";
import { checkCsvJob, withInstalled } from "./project.ts";

/** Bytes, minified and gzipped. They guard against growth; the benchmarks' page has the target. */
const BUNDLE_CEILINGS = { whole: 54 * 1024, loaded: 41 * 1024 };

const config = readConfig(repoPath("deno.json"));
const { peers } = dependenciesOf(config);
// Importing /cli runs the command.
const entries = entriesOf(config).filter(({ name }) => name !== "./cli");
const specifierOf = ({ name }) => config.name + name.slice(1);

/** Imports each entry point, and gives its exports' names or why it failed. */
async function importEach({ folder }, runtime) {
  const script = folder.write(
    "each.mjs",
    `const found = {};
    for (const name of ${JSON.stringify(entries.map(specifierOf))}) {
      found[name] = await import(name).then(Object.keys, ({ message }) => message);
    }
    console.log(JSON.stringify(found));`,
  );
  return JSON.parse((await must([RUNTIMES[runtime], script], { cwd: folder.root })).stdout);
}

test("the tarball installs cleanly, runs a TypeScript job on Node 20, and names missing peers", async () =>
  withInstalled(await tarball(), async (project) => {
    const { folder, options, warnings } = project;
    assert.doesNotMatch(warnings, /warn/i);
    for (const name of [...Object.keys(peers), "zod"]) {
      assert.ok(!existsSync(folder.path(`node_modules/${name}`)), `${name} was installed`);
    }
    await checkCsvJob(project);

    const found = await importEach(project, "node20");
    const refused = entries.filter((entry) => !Array.isArray(found[specifierOf(entry)]));
    assert.ok(refused.length > 0 && refused.every(({ guard }) => guard));
    const onBun = await importEach(project, "bun");
    for (const name of refused.map(specifierOf)) {
      assert.match(found[name], new RegExp(`^${name} needs a package.*Run: npm install "`));
      assert.equal(onBun[name], found[name].replace("npm install", "bun add"));
    }
    folder.write("peer.ts", `import "${specifierOf(refused[0])}";`);
    const { stderr } = await start(["npx", "--no-install", "craft", "run", "peer.ts"], options)
      .done;
    assert.match(stderr, /Cannot load peer.ts: .*Run: npm install "/);

    // What the messages ask for is enough, and each entry point then has all its exports.
    const asked = refused.flatMap((entry) => found[specifierOf(entry)].match(/(?<= ")[^"]+/g));
    await project.run(...NPM_INSTALL, "--ignore-scripts", ...new Set(asked));
    const complete = await importEach(project, "node22");
    for (const entry of entries) {
      const expected = Object.keys(await import(specifierOf(entry)));
      assert.deepEqual(complete[specifierOf(entry)], expected, entry.name);
    }
  }));

test("a strict tsc consumer compiles, with the package's own types checked too", async () =>
  withInstalled(await tarball(), async ({ folder, run }) => {
    const types = Object.entries(peers).map(([name, range]) => `${name}@${range}`);
    const compile = async (file, skipLibCheck) => {
      const compilerOptions = {
        strict: true,
        exactOptionalPropertyTypes: true,
        noUncheckedIndexedAccess: true,
        verbatimModuleSyntax: true,
        noEmit: true,
        module: "nodenext",
        types: ["node"],
        skipLibCheck,
      };
      folder.write("tsconfig.json", JSON.stringify({ compilerOptions, files: [file] }));
      const command = [...toolCommand("typescript", "tsc"), "--pretty", "false"];
      return await start(command, { cwd: folder.root }).done;
    };
    await run(...NPM_INSTALL, "--ignore-scripts", "@types/node@20", "zod@4");
    folder.write("consumer.mts", readFileSync(repoPath("tests/package/consumer_types.ts")));
    const core = await compile("consumer.mts", false);
    assert.deepEqual([core.stdout, core.code], ["", 0]);

    await run(...NPM_INSTALL, "--ignore-scripts", "@types/node@22", ...types);
    const imports = entries.map((entry, at) => `export * as e${at} from "${specifierOf(entry)}";`);
    folder.write("all.mts", imports.join("\n"));
    // A peer's own declarations are not this package's to mend.
    const { stdout } = await compile("all.mts", false);
    const ours = stdout.split("\n").filter((line) =>
      /^(node_modules\/@waycraft|all|error)/.test(line)
    );
    assert.deepEqual(ours, []);
  }));

test("publint and attw find nothing", async () => {
  const packed = await tarball();
  const { stdout } = await must([...toolCommand("publint", "publint"), packed, "--strict"]);
  assert.match(stdout, /All good/);
  const attw = toolCommand("@arethetypeswrong/cli", "attw");
  await must([...attw, packed, "--profile", "esm-only", "--no-definitely-typed"]);
});

test("the package holds no path of the machine that built it", async () => {
  for (const file of filesIn(join(dirname(await tarball()), "package"))) {
    assert.ok(!readFileSync(file, "utf8").includes(repoPath("adapters")), file);
    assert.doesNotMatch(file, /(?<!\.d)\.ts$|\.map$/);
  }
});

test("a one-route browser bundle runs, has no library in it, and has not grown", async () => {
  const contents = `import { context, craft, log, simple } from "@waycraft/waycraft";
    await context().routes(craft().from(simple("bundled")).to(log())).build().run();`;
  const options = {
    stdin: { contents, resolveDir: await stage("node22") },
    bundle: true,
    minify: true,
    format: "esm",
    platform: "browser",
    write: false,
    metafile: true,
  };
  const [whole, split] = await Promise.all([
    build(options),
    build({ ...options, splitting: true, outdir: "chunks" }),
  ]).finally(stop);
  const [{ inputs, imports }] = Object.values(whole.metafile.outputs);
  const libraries = Object.entries(inputs).filter(([path, { bytesInOutput }]) =>
    bytesInOutput > 0 && !/@waycraft|<stdin>/.test(path)
  );
  assert.deepEqual([libraries, imports, whole.warnings], [[], [], []]);

  // With code splitting, parking, exactly once and replay are chunks that this route never loads.
  const loaded = new Set(["chunks/stdin.js"]);
  for (const name of loaded) {
    for (const { kind, path } of split.metafile.outputs[name].imports) {
      if (kind === "import-statement") loaded.add(path);
    }
  }
  const chunks = [...loaded].map((name) =>
    split.outputFiles.find(({ path }) => path.endsWith(name))
  );
  for (const [kind, files] of Object.entries({ whole: whole.outputFiles, loaded: chunks })) {
    const size = gzipSync(files.map(({ text }) => text).join(""), { level: 9 }).length;
    console.log(`The one-route bundle, ${kind}, is ${size} bytes, minified and gzipped.`);
    assert.ok(size <= BUNDLE_CEILINGS[kind], `It is ${size} bytes, ${kind}.`);
  }
  const node = start([RUNTIMES.node20, "--input-type=module"]);
  node.child.stdin.end(whole.outputFiles[0].text);
  assert.match((await node.done).stderr, /"body":"bundled"/);
});
