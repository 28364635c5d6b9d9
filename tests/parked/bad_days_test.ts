// Parked messages on real processes, which are killed, and on real stores, which go away.
import assert from "node:assert/strict";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { repoPath, runCraft, startCraft } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { postgresTest, startPostgres } from "../support/postgres.ts";
import { redisTest, startRedis } from "../support/redis.ts";
import { withFolder } from "../support/temp.ts";

const WORKER = readFileSync(repoPath("tests/parked/worker.ts"), "utf8");

/** Fills the worker's inbox, and dies as soon as it has claimed the messages. */
const SEED = `import { craft, simple } from "@waycraft/waycraft";
  export const craftConfig = { parked: { claimTimeout: "300ms" } };
  export default craft().id("plain").inbox().concurrency(4)
    .from(simple([{ id: "a", takes: 50 }, { id: "poison", kills: true }, { id: "b" }]))
    .to(() => process.kill(process.pid, "SIGKILL"));`;

/** A state file is away while another process keeps its lock. */
function stateFile(folder) {
  const url = folder.path("state.db");
  let holder;
  const halt = () =>
    (holder = new DatabaseSync(url)).exec("PRAGMA busy_timeout = 5000; BEGIN IMMEDIATE");
  return { url, halt, resume: () => holder.close(), remove() {} };
}

const STORES = [
  [test, "SQLite", stateFile],
  [redisTest, "Redis", () => startRedis({ aof: true })],
  [postgresTest, "PostgreSQL", startPostgres],
];

function scenario(title, body) {
  for (const [run, name, startStore] of STORES) {
    run(`${name}: ${title}`, () =>
      withFolder({ "job.ts": WORKER }, async (folder) => {
        const [store, workers] = [await startStore(folder), []];
        const flags = ["--state", store.url];
        const log = (what, id) =>
          (existsSync(folder.path("log.jsonl")) ? folder.jsonLines("log.jsonl") : [])
            .filter((line) => line.what === what && (id === undefined || line.id === id));
        const craft = (...words) =>
          runCraft([...words, ...flags], { cwd: folder.root, env: { PORT: "0" } });
        const launch = async (env) => {
          const worker = startCraft(["run", "job.ts", ...flags], {
            cwd: folder.root,
            env: { PORT: "0", ...env },
          });
          workers.push(worker);
          await worker.printed("Listening on");
          const [url] = worker.output.stderr.match(/http:\/\/127\.0\.0\.1:\d+/);
          const post = async (route, payload) => {
            const init = {
              method: "POST",
              body: JSON.stringify(payload),
              headers: { "content-type": "application/json" },
            };
            const reply = await fetch(`${url}/${route}`, init);
            return await reply.text(), reply.status;
          };
          return { ...worker, post, kill: () => (worker.signal("SIGKILL"), worker.done) };
        };
        const parked = async () => JSON.parse((await craft("parked", "list", "--json")).stdout);
        try {
          await body({
            folder,
            store,
            launch,
            craft,
            parked,
            log,
            delivered: () => log("delivered").map(({ id }) => id).sort(),
          });
        } finally {
          for (const worker of workers) worker.signal("SIGKILL"), await worker.done;
          await store.remove();
        }
      }));
  }
}

scenario(
  "kill -9 after the 202, in a wait, between attempts or under a claim loses nothing",
  async ({ folder, launch, craft, log, delivered }) => {
    folder.write("down", ""), folder.write("hang", "");
    const first = await launch();
    await first.post("retries", { id: "retry" });
    await until("the first attempt", () => log("attempt", "retry").length > 0);
    rmSync(folder.path("down"));
    await first.post("waits", { id: "wait" });
    await first.post("approves", { id: "order" });
    await first.post("plain", { id: "claimed", hangs: true });
    await until("the claim", () => log("attempt", "claimed").length > 0);
    assert.equal(await first.post("plain", { id: "accepted", hangs: true }), 202);
    await first.kill();
    rmSync(folder.path("hang"));

    assert.equal(
      (await craft("notify", "job.ts", "approval", "order", '{"id":"approved"}')).stdout,
      "Accepted.\n",
    );
    assert.equal((await craft("notify", "job.ts", "approval", "order")).code, 1);
    const second = await launch();
    await until("all five", () => delivered().length >= 5);
    assert.equal(await second.post("plain", { id: "accepted" }), 202);
    second.signal("SIGTERM");
    assert.match((await second.done).stderr, /5 completed, 0 failed, 1 dropped\n/);
    assert.deepEqual(delivered(), ["accepted", "approved", "claimed", "retry", "wait"]);
    assert.deepEqual([log("before").length, log("waiting").length], [1, 1]);
    assert.ok(log("delivered", "wait")[0].at - log("waiting")[0].at >= 1999);
    assert.ok(log("delivered", "retry")[0].at - log("attempt", "retry")[0].at >= 1499);
  },
);

scenario(
  "three replicas share the work and run nothing twice, and then one dies",
  async ({ launch, log, delivered }) => {
    const replicas = await Promise.all([1, 2, 3].map(() => launch({ CLAIM_TIMEOUT: "3s" })));
    const send = (prefix) =>
      Promise.all(
        Array.from({ length: 45 }, (_, n) =>
          replicas[0].post("plain", { id: `${prefix}${n}`, takes: 150 })),
      );
    await send("a");
    await until("the first round", () => delivered().length >= 45);
    assert.deepEqual([
      log("attempt").length,
      new Set(delivered()).size,
      new Set(log("delivered").map(({ pid }) => pid)).size,
    ], [45, 45, 3]);

    await send("b");
    const { pid } = replicas[1].child;
    await until(
      "work on the second",
      () => log("attempt").some((line) => line.pid === pid && line.id[0] === "b"),
    );
    await replicas[1].kill();
    await until("the second round", () => new Set(delivered()).size === 90);
  },
);

scenario(
  "a store that is away gives 503, and a wait that fell due meanwhile goes on after it",
  async ({ store, launch, parked, log, delivered }) => {
    const worker = await launch();
    await worker.post("waits", { id: "wait" });
    await until(
      "the wait",
      async () => log("waiting").length > 0 && (await parked())[0]?.name !== "inbox",
    );
    await store.halt();
    assert.equal(await worker.post("plain", { id: "refused" }), 503);
    await until("the wait's end", () => Date.now() > log("waiting")[0].at + 2200);
    await store.resume();
    await until("the store", async () => await worker.post("plain", { id: "later" }) === 202);
    await until("both", () => delivered().length >= 2);
    assert.deepEqual(delivered(), ["later", "wait"]);
  },
);

test("a message that kills its process becomes a letter, and those beside it are delivered", () =>
  withFolder({ "job.ts": WORKER, "seed.ts": SEED }, async (folder) => {
    const craft = (...words) =>
      runCraft(words, { cwd: folder.root, env: { PORT: "0", CLAIM_TIMEOUT: "300ms" } });
    await craft("run", "seed.ts");
    let runs = 0;
    while ((await craft("run", "job.ts", "--until-idle")).signal) assert.ok(++runs < 9);
    const letters = JSON.parse((await craft("failed", "list", "--json")).stdout);
    assert.deepEqual(letters.map(({ body }) => body.id), ["poison"]);
    assert.match(letters[0].error.message, /taken up 5 times/);
    assert.deepEqual(
      folder.jsonLines("log.jsonl").filter(({ what }) => what === "delivered").map(({ id }) => id)
        .sort(),
      ["a", "b"],
    );
  }));

test("craft run --until-idle says what waits, and craft parked shows, wakes and cancels it", () =>
  withFolder({
    "job.ts": `import { craft, simple } from "@waycraft/waycraft";
    export default craft().id("r").from(simple(process.env.SEND ? [1, 2] : [])).wait("pause", "3d").to(({ body }) => console.log("got", body));`,
  }, async ({ root: cwd }) => {
    const craft = (...words) => runCraft(words, { cwd });
    const first = await runCraft(["run", "job.ts", "--until-idle"], { cwd, env: { SEND: "1" } });
    assert.match(
      first.stderr,
      /0 dropped, 2 parked\nRoute "r" has 2 parked at "pause", the next due at 20/,
    );
    const [one, two] = (await craft("parked")).stdout.split("\n").map((line) => line.split(" ")[0]);
    assert.equal(JSON.parse((await craft("parked", "show", two, "--json")).stdout).body, 2);
    assert.equal((await craft("parked", "cancel", one, "typo")).code, 2);
    await craft("parked", "cancel", one), await craft("parked", "wake", two);
    assert.equal((await craft("run", "job.ts")).stdout, "got 2\n");
    assert.match(
      (await craft("notify", "job.ts", "pause", "1")).stderr,
      /has no waitFor\("pause"\)/,
    );
  }));

test("craft notify refuses a number that it would round", () =>
  withFolder({
    "job.ts": `import { craft, simple } from "@waycraft/waycraft";
    export default craft().id("r").from(simple([])).waitFor("paid", { key: () => 1 });`,
  }, async ({ root: cwd }) => {
    const words = ["notify", "job.ts", "paid", "1", '{"id":12345678901234567890}'];
    const { code, stderr } = await runCraft(words, { cwd });
    assert.equal(code, 2);
    assert.match(stderr, /too long to keep exactly/);
  }));
