import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { test } from "node:test";
import { runCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

const JOB = `import { craft } from "@waycraft/waycraft";
import { csv, jsonl } from "@waycraft/waycraft/file";
export default craft().id("ship").from(csv({ path: "in.csv", chunked: true }))
  .to(jsonl({ path: ({ body }) => body.region + "/out.jsonl", truncate: true }));`;
const FILES = {
  "job.ts": JOB,
  "in.csv": "id,region\n1,eu\n2,us\n3,eu\n4,us\n5,mars\n",
  "eu/.keep": "",
};

test("rows that failed on a broken destination are listed, replayed and purged", () =>
  withFolder(FILES, async (folder) => {
    const craft = (...args) => runCraft([...args, "--state", "my state.db"], { cwd: folder.root });
    const list = async () => JSON.parse((await craft("failed", "list", "--json")).stdout);
    const run = await craft("run", "job.ts");
    assert.equal(run.code, 1);
    assert.match(
      run.stderr,
      /2 completed, 3 failed, 0 dropped\n3 failed messages were kept.*failed list --state 'my state.db'\n$/,
    );
    const [first, , mars] = await list();
    assert.deepEqual([first.body, first.routeId, first.step, first.error.code], [
      { id: "2", region: "us" },
      "ship",
      "to",
      "RC5014",
    ]);
    assert.match(
      (await craft("failed", "list")).stdout,
      new RegExp(`^${first.id} .* ship .*3 dead letters`, "s"),
    );
    assert.match((await craft("failed", "show", first.id)).stdout, /region: ['"]us['"]/);

    assert.equal((await craft("failed", "replay", "job.ts", first.id)).code, 1);
    assert.equal((await craft("failed", "purge", mars.id, "typo")).code, 2);
    assert.deepEqual((await list()).map(({ attempts }) => attempts), [2, 1, 1]);
    assert.equal((await craft("failed", "purge", mars.id)).stdout, "Deleted 1 dead letter.\n");

    mkdirSync(folder.path("us"));
    folder.write("us/out.jsonl", '{"id":"0"}\n');
    const replay = await craft("failed", "replay", "job.ts");
    assert.deepEqual([replay.code, replay.stderr, await list()], [
      0,
      "2 replayed, 0 failed again\n",
      [],
    ]);
    assert.deepEqual(
      ["eu", "us"].map((region) => folder.jsonLines(`${region}/out.jsonl`).map(({ id }) => id)),
      [["1", "3"], ["0", "2", "4"]],
    );
  }));

test("state goes to .craft/state.db by default, and a corrupt file is named and kept", () =>
  withFolder(FILES, async (folder) => {
    const craft = (...args) => runCraft(args, { cwd: folder.root });
    await craft("run", "job.ts");
    assert.equal((await craft("failed", "purge")).stdout, "Deleted 3 dead letters.\n");
    folder.write(".craft/state.db", "precious notes ".repeat(100));
    const { code, stderr } = await craft("failed", "list");
    assert.deepEqual([code, folder.read(".craft/state.db")], [1, "precious notes ".repeat(100)]);
    assert.match(stderr, /^craft: The state file .craft\/state.db is corrupt/);
  }));
