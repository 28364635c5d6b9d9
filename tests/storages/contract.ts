// What every storage must do, the local disk included.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { closeSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { craft, simple } from "@waycraft/waycraft";
import { csv, file, json, jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { xlsx } from "@waycraft/waycraft/xlsx";
import { xml } from "@waycraft/waycraft/xml";
import { drain, observed, until } from "../file/support.ts";
import { seeded } from "../support/random.ts";
import { fail } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";
import { startProxy } from "../soak/proxy.ts";

const QUICKLY = { pollIntervalMs: 10, settleMs: 0, lastLineMs: 0 };
const textOf = (bytes) => Buffer.from(bytes).toString();
const numbers = (from, to) => Array.from({ length: to - from }, (_, at) => from + at);
const linesOf = (from, to, padding = "") =>
  numbers(from, to).map((n) => `${n}${padding}\n`).join("");

/** Gives each test a new place, a state file, and a way to build a route on them. */
function casesOn(test, newPlace) {
  return (name, body) =>
    test(name, () =>
      withFolder({}, async (folder) => {
        const place = await newPlace();
        const { at, storage } = place;
        const on = (path, more) => ({ storage, path: at(path), ...QUICKLY, ...more });
        const moves = { done: { moveTo: at("done") }, failed: { moveTo: at("failed") } };
        const newState = () => sqliteState({ path: folder.path("state.db") });
        const job = (source, step = () => {}, { start = craft().id("in"), ...config } = {}) => {
          const bodies = [];
          const route = start.from(source).to(async (exchange) => {
            await step(exchange.body, exchange.context);
            bodies.push(exchange.body);
          });
          return { bodies, ...observed(route, { state: newState(), ...config }) };
        };
        const run = async (...given) => {
          const made = job(...given);
          return { totals: await made.ctx.run(), ...made };
        };
        const send = async (body, destination) => {
          const { ctx, errors } = observed(craft().from(simple([body])).to(destination));
          await ctx.run();
          return errors;
        };
        await body({ ...place, on, moves, job, run, send, newState });
      }));
}

export function storageContract(test, newPlace) {
  const check = casesOn(test, newPlace);

  check("each format is written and read back, plain and as gzip", async ({ on, get }) => {
    const rows = [{ id: "007", city: "Zürich" }, { id: "8", city: 'a,"b"\n<c>' }];
    const formats = { csv, json, jsonl, xlsx, xml: (all) => xml({ ...all, record: "row" }) };
    const files = Object.entries(formats)
      .flatMap(([name, format]) => [[`new/a.${name}`, format], [`new/a.${name}.gz`, format]]);
    // One context for all the files, so that they share a login.
    const runAll = async (routeOf) => {
      const { ctx, errors } = observed(files.map(([path, format]) => routeOf(path, format)));
      await ctx.run();
      assert.deepEqual(errors, []);
    };
    await runAll((path, format) =>
      craft().from(simple([rows])).to(format(on(path, { createDirs: true })))
    );
    for (const chunked of [true, false]) {
      const read = Object.fromEntries(files.map(([path]) => [path, []]));
      await runAll((path, format) =>
        craft().from(format(on(path, { chunked }))).to(({ body }) => void read[path].push(body))
      );
      for (const [path] of files) assert.deepEqual(read[path], chunked ? rows : [rows], path);
    }
    assert.equal(textOf(gunzipSync(await get("new/a.csv.gz"))), textOf(await get("new/a.csv")));
  });

  check("a workbook that is larger than one read is found by its directory", async (t) => {
    const random = seeded(1);
    const rows = numbers(0, 900).map((n) => ({
      n,
      text: numbers(0, 400).map(() => random.int(0, 999)).join(),
    }));
    await t.send(rows, xlsx(t.on("a.xlsx")));
    assert.ok((await t.get("a.xlsx")).length > 400_000);
    assert.deepEqual((await drain(xlsx(t.on("a.xlsx", { chunked: true })))).bodies, rows);
  });

  check("globs and folders give their files in order, whatever their names", async (t) => {
    const names = ["a b+c&d.txt", "é 100%#?.txt", "part2.txt", "part10.txt"];
    for (const name of [...names, ".hidden.txt", "up.txt.part", "sub/deep.txt"]) {
      await t.put(`in/${name}`, name);
    }
    const read = async (path) => (await drain(file(t.on(path)))).bodies;
    assert.deepEqual(await read("in/*.txt"), names);
    assert.deepEqual(await read("in"), names);
    await assert.rejects(read("in/*.csv"), /no file matches/);
    await assert.rejects(read("in/absent.txt"), /does not exist/);
    await t.run(file(t.on("in/**", t.moves)));
    const moved = [...names, "sub/deep.txt"].map((name) => `done/${name}`);
    assert.deepEqual(await t.names(), [...moved, "in/.hidden.txt", "in/up.txt.part"].sort());
  });

  check("a drop folder archives, quarantines and sums up each file", async (t) => {
    await t.put("in/a.csv", "n,m\n1,x\n2,x\nshort\n3,x\n4,x\n");
    await t.put("in/b.csv", gzipSync("n,m\n5,x\n").subarray(0, -6));
    const summaries = [];
    const onFileEnd = async (summary) => {
      assert.ok((await t.names()).includes(summary.path.slice(t.at("").length)));
      summaries.push(summary);
    };
    const source = csv(t.on("in/*.csv", { chunked: true, ...t.moves, onFileEnd }));
    const route = craft().id("in").from(source).filter(({ body }) => body.n !== "2")
      .to(({ body }) => void (body.n === "4" && fail()));
    await observed(route, { state: t.newState() }).ctx.run();
    assert.deepEqual(await t.names(), ["done/a.csv", "failed/b.csv", "failed/b.csv.error.txt"]);
    const reason = textOf(await t.get("failed/b.csv.error.txt"));
    assert.match(reason, /gzip data is cut short/);
    assert.deepEqual(summaries, [
      { path: t.at("in/a.csv"), completed: 2, failed: 2, dropped: 1 },
      { path: t.at("in/b.csv"), completed: 0, failed: 1, dropped: 0, error: reason.trim() },
    ]);
    const again = await t.run(source);
    assert.deepEqual(again.totals, { completed: 0, failed: 0, dropped: 0 });
  });

  check("a whole file whose message fails is quarantined, and is no dead letter", async (t) => {
    await t.put("in/1.json", "1");
    await t.put("in/2.json", "2");
    const source = json(t.on("in", { ...t.moves, done: "delete" }));
    const { bodies } = await t.run(source, (n) => n === 1 && fail("Not today"));
    assert.deepEqual([bodies, await t.names()], [[2], [
      "failed/1.json",
      "failed/1.json.error.txt",
    ]]);
    assert.equal(textOf(await t.get("failed/1.json.error.txt")), "Not today\n");
    assert.deepEqual(await t.job(source).ctx.deadLetters.list(), []);
  });

  check("a file with a failure that nothing keeps is not moved as done", async (t) => {
    await t.put("in/a", "1\n2\n3\n");
    const source = jsonl(t.on("in", { chunked: true, done: "delete" }));
    await t.run(source, (n) => n === 2 && fail(), { start: craft() });
    assert.deepEqual(await t.names(), ["in/a"]);
    const { bodies } = await t.run(source, undefined, { start: craft() });
    assert.deepEqual([bodies, await t.names()], [[2, 3], []]);
  });

  check(
    "a watch takes the same file each time it comes, and a move never overwrites",
    async (t) => {
      const { ctx, bodies } = t.job(file(t.on("in/*.txt", { watch: true, ...t.moves })));
      await ctx.start();
      try {
        for (const [at, content] of ["same", "same", "other"].entries()) {
          await t.put("in/a.txt", content);
          await until(async () =>
            bodies.length > at && (await t.names()).every((name) => name.startsWith("done/"))
          );
        }
      } finally {
        await ctx.stop();
      }
      const names = await t.names();
      assert.ok(
        names.every((name) => /^done\/a(\.\d{8}T\d{6}Z(-2)?)?\.txt$/.test(name)),
        `${names}`,
      );
      const kept = await Promise.all(names.map(async (name) => textOf(await t.get(name))));
      assert.deepEqual([bodies, kept.sort()], [["same", "same", "other"], [
        "other",
        "same",
        "same",
      ]]);
    },
  );

  check("a watch without done reads a file again when it has changed", async (t) => {
    const { ctx, bodies } = t.job(json(t.on("a.json", { watch: true })));
    await ctx.start();
    try {
      for (const value of [1, 22]) {
        await t.put("a.json", `${value}`);
        await until(() => bodies.includes(value));
      }
    } finally {
      await ctx.stop();
    }
    assert.deepEqual(bodies, [1, 22]);
  });

  check("a marker says when a file is complete, and leaves with it", async (t) => {
    for (const name of ["a", "b", "b.ok"]) await t.put(`in/${name}`, name);
    const source = file(t.on("in", { marker: ".ok", settleMs: 60_000, ...t.moves }));
    assert.deepEqual([(await t.run(source)).bodies, await t.names()], [["b"], ["done/b", "in/a"]]);
    await t.put("in/a.ok", "");
    assert.deepEqual([(await t.run(source)).bodies, await t.names()], [["a"], [
      "done/a",
      "done/b",
    ]]);
  });

  check(
    "a file that changed after it was read is not moved, and its new rows follow",
    async (t) => {
      await t.put("in/a", "1\n2\n");
      const source = jsonl(t.on("in", { chunked: true, ...t.moves }));
      const first = await t.run(source, (n) => n === 2 && t.put("in/a", "1\n2\n3\n"));
      assert.deepEqual([first.bodies, await t.names()], [[1, 2], ["in/a"]]);
      assert.match(first.warnings().join(), /left for the next run/);
      assert.deepEqual([(await t.run(source)).bodies, await t.names()], [[3], ["done/a"]]);
    },
  );

  check("resume goes on where a stop came, in every format", async (t) => {
    const all = numbers(0, 40).map((n) => ({ n: `${n}` }));
    const formats = { csv, json, xlsx, xml: (more) => xml({ ...more, record: "row" }) };
    for (const [name, format] of Object.entries(formats)) {
      for (
        const path of t.storage ? [name === "xlsx" ? name : `${name}.gz`] : [name, `${name}.gz`]
      ) {
        await t.send(all, format(t.on(path)));
        const source = format(t.on(path, { chunked: true, resume: true }));
        const runs = [];
        for (const last of ["9", "", ""]) {
          const step = ({ n }, context) => void (n === last && context.stop());
          runs.push((await t.run(source, step, { start: craft().id(path) })).bodies);
        }
        assert.deepEqual(runs, [all.slice(0, 10), all.slice(10), []], path);
      }
    }
  });

  check(
    "resume reads what was added to a file, and a whole file once for each content",
    async (t) => {
      const sources = {
        lines: jsonl(t.on("a", { chunked: true, resume: true })),
        whole: jsonl(t.on("a", { resume: true })),
      };
      const got = { lines: [], whole: [] };
      for (const content of ["1\n", undefined, "1\n", "1\n2\n", "300\n2\n"]) {
        if (content) await t.put("a", content);
        for (const [id, source] of Object.entries(sources)) {
          got[id].push((await t.run(source, undefined, { start: craft().id(id) })).bodies);
        }
      }
      assert.deepEqual(got, {
        lines: [[1], [], [], [2], [300, 2]],
        whole: [[[1]], [], [], [[1, 2]], [[300, 2]]],
      });
    },
  );

  check("replicas on one store take each file once", async (t) => {
    for (const n of numbers(0, 20)) await t.put(`in/${n}`, linesOf(n * 3, n * 3 + 3));
    const source = jsonl(t.on("in", { chunked: true, ...t.moves }));
    const runs = await Promise.all([1, 2, 3].map(() => t.run(source)));
    assert.deepEqual(runs.flatMap(({ errors }) => errors), []);
    assert.deepEqual(runs.flatMap(({ bodies }) => bodies).sort((a, b) => a - b), numbers(0, 60));
    assert.deepEqual(await t.names(), numbers(0, 20).map((n) => `done/${n}`).sort());
  });

  check("files end under batch, though the last batch is not full", async (t) => {
    await t.put("in/a", linesOf(0, 5));
    const start = craft().id("in").batch({ size: 3, flushIntervalMs: 600_000 });
    const source = jsonl(t.on("in", { chunked: true, watch: true, ...t.moves }));
    const { ctx, bodies } = t.job(source, undefined, { start });
    await ctx.start();
    await until(async () => `${await t.names()}` === "done/a").finally(() => ctx.stop());
    assert.deepEqual(bodies, [[0, 1, 2], [3, 4]]);
  });

  check("a large file streams both ways, and a write that fails leaves the old one", async (t) => {
    const piece = (n) => new Uint8Array(2 ** 20).fill(n);
    async function* pieces(failure) {
      for (const n of numbers(0, 18)) yield piece(n);
      assert.equal(textOf(await t.get("big")), "old");
      if (failure) throw failure;
    }
    await t.put("big", "old");
    const failure = new Error("The source broke");
    assert.deepEqual(await t.send(pieces(failure), file(t.on("big"))), [failure]);
    assert.deepEqual([await t.names(), textOf(await t.get("big"))], [["big"], "old"]);
    assert.equal(await t.openUploads?.() ?? 0, 0);
    assert.deepEqual(await t.send(pieces(), file(t.on("big"))), []);
    const expected = Buffer.concat(numbers(0, 18).map(piece));
    assert.ok(expected.equals(await t.get("big")));
    const [read] = (await drain(file(t.on("big", { encoding: "binary" })))).bodies;
    assert.ok(read === expected.toString("latin1"));
  });

  check("a computed path cannot leave its folder", async (t) => {
    const to = file({
      storage: t.storage,
      root: t.at("out"),
      createDirs: true,
      path: (e) => t.at(e.body),
    });
    for (const path of ["out/../a", "out/..\\a", "other/a", "outer"]) {
      assert.match((await t.send(path, to))[0].message, /is refused/);
    }
    assert.deepEqual([await t.send("out/a", to), await t.names()], [[], ["out/a"]]);
  });
}

/** What a storage on another machine must do as well. */
export function remoteContract(test, newPlace) {
  const check = casesOn(test, newPlace);
  const LONG = " ".repeat(4000);

  check("a listing of more than 1,000 files is whole", async (t) => {
    for (let at = 0; at < 1020; at += 20) {
      await Promise.all(numbers(at, at + 20).map((n) => t.put(`in/a&b ${n}`, `${n}`)));
    }
    const { bodies } = await drain(json(t.on("in/*9")));
    assert.deepEqual(bodies, numbers(0, 1020).filter((n) => n % 10 === 9));
  });

  for (const fault of ["cut", "silence"]) {
    check(`a download goes on from its offset after a ${fault}`, async (t) => {
      await t.put("a", linesOf(0, 6000, LONG));
      const proxy = await startProxy(t.port);
      const storage = t.via(proxy.port, fault === "cut" ? {} : { timeout: "1s" });
      const source = jsonl(t.on("a", { storage, chunked: true }));
      const { bodies, errors } = await t.run(source, (n) => n === 0 && proxy[fault]())
        .finally(proxy.close);
      assert.deepEqual([errors, bodies], [[], numbers(0, 6000)]);
      assert.ok(proxy.connections() > 1);
    });
  }

  check("a file that changes during a read fails, and gives nothing of the new one", async (t) => {
    await t.put("in/a", linesOf(0, 2000, LONG));
    let written;
    const step = async (n) =>
      n === 0 && await (written = t.put("in/a", linesOf(9000, 11_500, LONG)));
    const source = jsonl(t.on("in", { chunked: true, ...t.moves }));
    const { bodies, errors } = await t.run(source, step);
    await written;
    assert.match(errors[0].message, /overwritten while it was being read/);
    assert.deepEqual([bodies, await t.names()], [numbers(0, bodies.length), ["in/a"]]);
  });

  check("a watch outlasts a server that is away", async (t) => {
    const proxy = await startProxy(t.port);
    const source = json(t.on("in/*", { storage: t.via(proxy.port), watch: true, ...t.moves }));
    const { ctx, bodies } = t.job(source);
    try {
      await ctx.start();
      proxy.refuse();
      await until(() => ctx.getRoute("in").status === "reconnecting");
      await t.put("in/a", "1");
      proxy.restore();
      await until(() => bodies.length > 0 && ctx.getRoute("in").status === "running");
    } finally {
      await ctx.stop();
      proxy.close();
    }
    assert.deepEqual([bodies, await t.names()], [[1], ["done/a"]]);
  });

  check("rows that would replace each other are refused, with the way to write them", async (t) => {
    const way = /cannot be appended to.*batch\(\)/;
    assert.throws(() => craft().from(simple(1)).to(csv(t.on("a", { mode: "append" }))), way);
    assert.match((await t.send({ n: 1 }, jsonl(t.on("a"))))[0].message, way);
    assert.match((await t.send(["a", "row"], csv(t.on("a"))))[0].message, way);
    const batches = (path) =>
      observed(
        craft().batch({ size: 2 }).from(simple([1, 2, 3])).to(jsonl({ storage: t.storage, path })),
      ).ctx.run();
    await assert.rejects(batches(t.at("a")), way);
    await batches(({ body }) => t.at(`from-${body[0]}`));
    assert.deepEqual(await t.names(), ["from-1", "from-3"]);
  });
}

/** What a storage must do whose files can be seen while they are written. */
export function growingContract(test, newPlace) {
  const check = casesOn(test, newPlace);
  const withSender = async (t, name, start, body) => {
    t.put(name, start);
    const sender = openSync(join(t.root, name), "a");
    await body((more) => writeSync(sender, more)).finally(() => closeSync(sender));
  };

  check("an upload that goes on after the move is put back, and its rest is read", async (t) => {
    const source = jsonl(t.on("in", { chunked: true, watch: true, ...t.moves }));
    await withSender(t, "in/a", "1\n2\n", async (send) => {
      const { ctx, bodies, warnings } = t.job(source);
      await ctx.start();
      try {
        await until(() => `${t.names()}` === "done/a");
        send("3\n");
        await until(() => bodies.length > 2 && `${t.names()}` === "done/a");
      } finally {
        await ctx.stop();
      }
      assert.deepEqual(bodies, [1, 2, 3]);
      assert.match(warnings().join(), /grew after it was moved/);
    });
  });

  check("the next run puts back what has grown, but not what was edited", async (t) => {
    const source = json(t.on("in", t.moves));
    t.put("in/edited", "[1,,]");
    await withSender(t, "in/stalled", "[2,", async (send) => {
      assert.equal((await t.run(source)).totals.failed, 2);
      send("3]");
    });
    t.put("failed/edited", "[1, 2, 3]");
    assert.deepEqual((await t.run(source)).bodies, [[2, 3]]);
    assert.deepEqual(t.names(), ["done/stalled", "failed/edited", "failed/edited.error.txt"]);
  });
}
