import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { must, NPM_INSTALL, pathWith } from "../runtimes/tools.ts";
import { withFolder } from "../support/temp.ts";

const JOB = {
  "in.csv": 'id,name\n1,Ada\n2,"Lovelace, A."\n',
  "kind.ts": "export enum Kind { Person = 'person' }",
  "job.ts": `import { craft } from "@waycraft/waycraft";
    import { csv, jsonl } from "@waycraft/waycraft/file";
    import { Kind } from "./kind.ts";
    const kind: Kind = await Promise.resolve(Kind.Person);
    export default craft().id("job").from(csv({ path: "in.csv", chunked: true }))
      .transform((row) => ({ ...row, kind, node: process.versions.node.split(".")[0] }))
      .to(jsonl({ path: "out.jsonl" }));`,
};

/** Runs `npm install what` on Node 20 in an empty folder, and then `body` with a way to run more. */
export function withInstalled(what, body) {
  return withFolder({}, async (folder) => {
    const options = { cwd: folder.root, env: pathWith("node20") };
    const run = (...command) => must(command, options);
    // Without this, npm would install into any folder above that has a package.json.
    mkdirSync(folder.path("node_modules"));
    const { stderr } = await run(...NPM_INSTALL, what);
    await body({ folder, run, options, warnings: stderr });
  });
}

export async function checkCsvJob({ folder, run }) {
  for (const [name, text] of Object.entries(JOB)) folder.write(name, text);
  await run("npx", "--no-install", "craft", "run", "job.ts");
  assert.deepEqual(folder.jsonLines("out.jsonl"), [
    { id: "1", name: "Ada", kind: "person", node: "20" },
    { id: "2", name: "Lovelace, A.", kind: "person", node: "20" },
  ]);
}
