// What the fixtures hold from version 2 on.
import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { context, craft, simple } from "@waycraft/waycraft";
import { spy } from "@waycraft/waycraft/testing";
import { runCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";
import { closed, ORDER } from "./contents.ts";

const FOR_EVER = "36500d";

const parking = (state, bodies, deliver) => {
  const from = (id) => craft().id(id).from(simple(bodies.map((body) => ({ ...body, at: id }))));
  return context().with({ state, log: { level: "silent" } }).routes([
    from("wait").wait("later", FOR_EVER).to(deliver),
    from("waitFor").waitFor("approval", { key: () => "A-1" }).to(deliver),
    from("retry").retry({ durable: "erp", backoffMs: 3e12 }).to(deliver),
    craft().id("letter").inbox({ key: () => "A-1", keyTtl: FOR_EVER })
      .from(simple({ ...ORDER, at: "letter" }))
      .transform((order) => bodies.length > 0 ? order : closed())
      .wait("moment", 0).to(deliver),
  ]).build();
};

/** A message at each kind of wait, an inbox's key, and a dead letter that replays from a wait. */
export const PARKED = {
  store: (state) => parking(state, [ORDER], closed).run({ untilIdle: true }),
  async check(state) {
    const deliver = spy();
    const ctx = parking(state, [], deliver);
    await ctx.start();
    for (const { id, name } of await ctx.parked.list()) {
      if (name !== "approval") await ctx.parked.wake(id);
    }
    await ctx.notify("approval", "A-1", "yes");
    await ctx.deadLetters.replay({ routeId: "letter" });
    const { dropped } = await ctx.run();
    assert.equal(dropped, 1);
    assert.deepEqual(deliver.receivedBodies().sort((a, b) => a.at.localeCompare(b.at)), [
      { ...ORDER, at: "letter" },
      { ...ORDER, at: "retry" },
      { ...ORDER, at: "wait" },
      { ...ORDER, at: "waitFor", approval: "yes" },
    ]);
  },
};

const JOB = `import { craft } from "@waycraft/waycraft";
  import { csv, json } from "@waycraft/waycraft/file";
  import { sqlite } from "@waycraft/waycraft/sqlite";
  const db = sqlite({ path: process.env.DATABASE });
  export default [
    craft().id("rows").exactlyOnce()
      .from(csv({ path: "in.csv", chunked: true, resume: true })).to(db.table("rows")),
    craft().id("whole").from(json({ path: "*.json", resume: true })).to(db.table("rows")),
  ];`;

const load = (statePath, path, files) =>
  withFolder({ "job.ts": JOB, ...files }, async ({ root: cwd }) => {
    using database = new DatabaseSync(path);
    database.exec("CREATE TABLE IF NOT EXISTS rows (n integer)");
    const env = { DATABASE: path };
    const { code, stderr } = await runCraft(["run", "job.ts", "--state", statePath], { cwd, env });
    assert.equal(code, 0, stderr);
    return database.prepare("SELECT n FROM rows ORDER BY n").all().map(({ n }) => n);
  });

/** The position of `exactlyOnce()` in a user's database, and a whole file that is done. */
export const POSITIONS = {
  store: (statePath, path) =>
    load(
      statePath,
      path,
      { "in.csv": "n\n1\n", "a.json": '{"n": 10}' },
    ),
  async check(statePath, path) {
    const files = { "in.csv": "n\n1\n2\n", "a.json": '{"n": 10}', "b.json": '{"n": 20}' };
    const rows = await load(statePath, path, files);
    assert.deepEqual(rows, [1, 2, 10, 20]);
  },
};
