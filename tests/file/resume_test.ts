import assert from "node:assert/strict";
import { appendFileSync, rmSync, utimesSync } from "node:fs";
import { test } from "node:test";
import { craft, direct, HeadersKeys, simple } from "@waycraft/waycraft";
import { csv, file, jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { seeded } from "../support/random.ts";
import { withFolder } from "../support/temp.ts";
import { bytes, observed, until, utf16le } from "./support.ts";

const RESUME = { chunked: true, resume: true, settleMs: 0 };
const stateIn = (folder) => sqliteState({ path: folder.path("state.db") });
const numbered = (count) => Array.from({ length: count }, (_, n) => `${n}\n`).join("");

/** A store that cannot keep dead letters, so that a failure stays unacknowledged. */
function withoutLetters(state) {
  const set = (space, ...rest) =>
    space === "dead-letters" ? Promise.reject(new Error("full")) : state.set(space, ...rest);
  return { ...state, set };
}

/** A store that takes no more writes after `kill()`, as if its process had died there. */
function killable(state) {
  let isDead = false;
  const unlessDead = (name) => (...given) => isDead ? Promise.resolve() : state[name](...given);
  return {
    ...state,
    set: unlessDead("set"),
    delete: unlessDead("delete"),
    kill: () => isDead = true,
  };
}

/** One run of a job that reads `in`. */
async function run(folder, adapter, { options, config, start = craft(), step, to } = {}) {
  const [bodies, headers] = [[], []];
  const route = start.id("job").from(adapter({ path: folder.path("in"), ...RESUME, ...options }))
    .process(async (exchange) => {
      await step?.(exchange.body, exchange.context);
      bodies.push(exchange.body);
      headers.push(exchange.headers);
    });
  const { ctx, errors, warnings } = observed(to ? route.to(to) : route, {
    state: stateIn(folder),
    ...config,
  });
  await ctx.run();
  return { bodies, headers, errors, warnings: warnings(), letters: ctx.deadLetters.added };
}

test("a rerun reads only what was appended, and goes on counting", async () => {
  const cases = [
    [file, "a\r\nb\r\n", "c\r\n", "c", HeadersKeys.FILE_LINE, 3],
    [jsonl, "1\n\n2\n", "3\n", 3, HeadersKeys.JSONL_LINE, 4],
    [csv, 'Title\n\nn;é\n1;"x\ny"\n', "2;z\n", { n: "2", é: "z" }, HeadersKeys.CSV_ROW, 2],
    [csv, utf16le("\uFEFFn\r\n1\r\n"), utf16le("2\r\n"), { n: "2" }, HeadersKeys.CSV_ROW, 2],
  ];
  for (const [adapter, first, added, body, header, number] of cases) {
    await withFolder({ in: first }, async (folder) => {
      assert.ok((await run(folder, adapter)).bodies.length > 0);
      assert.deepEqual((await run(folder, adapter)).bodies, []);
      appendFileSync(folder.path("in"), added);
      const { bodies, headers } = await run(folder, adapter);
      assert.deepEqual([bodies, headers[0][header]], [[body], number]);
    });
  }
});

test("a stop at any record, at any read size, loses and repeats nothing", async () => {
  const random = seeded(3);
  const rows = Array.from(
    { length: 40 },
    (_, n) => ({ n: `${n}`, text: random.pick(["é", "a\r\nb", "😀", "x\ry"]) }),
  );
  const lines = rows.map(({ n, text }) => `${n},"${text}"${random.pick(["\n", "\r\n", "\r"])}`);
  await withFolder({ in: `n,text\n${lines.join("")}` }, async (folder) => {
    const seen = [];
    for (let runs = 0; runs < 40 && seen.length < rows.length; runs++) {
      let left = random.int(1, 6);
      const step = (_, context) => void (--left === 0 && context.stop());
      const options = { readBytes: random.int(1, 60) };
      seen.push(...(await run(folder, csv, { options, step })).bodies);
    }
    assert.deepEqual(seen, rows);
  });
});

test("a resumed run keeps its output; a replaced file and a fresh run start over", () =>
  withFolder({ in: "1\n2\n3\n", out: "stale\n" }, async (folder) => {
    const to = jsonl({ path: folder.path("out"), truncate: true });
    await run(folder, jsonl, { to });
    appendFileSync(folder.path("in"), "4\n");
    await run(folder, jsonl, { to });
    assert.equal(folder.read("out"), "1\n2\n3\n4\n");
    // Only the middle differs, so neither its size nor its ends tell.
    folder.write("in", "1\n7\n3\n4\n");
    assert.match((await run(folder, jsonl, { to })).warnings.join(), /replaced or edited/);
    assert.equal(folder.read("out"), "1\n7\n3\n4\n");
    const fresh = await run(folder, jsonl, { to, config: { fresh: true } });
    assert.deepEqual([fresh.bodies.length, folder.read("out")], [4, "1\n7\n3\n4\n"]);
  }));

test("a kill after a fresh run emptied its output does not bring the old checkpoint back", () =>
  withFolder({ in: "1\n2\n3\n" }, async (folder) => {
    const to = jsonl({ path: folder.path("out"), truncate: true });
    await run(folder, jsonl, { to });
    const state = killable(stateIn(folder));
    const step = (_, context) => void (state.kill(), context.stop());
    await run(folder, jsonl, { to, step, config: { state, fresh: true } });
    assert.equal(folder.read("out"), "1\n");
    await run(folder, jsonl, { to });
    assert.equal(folder.read("out"), "1\n2\n3\n");
  }));

test("going back to an earlier input, after another took its output, starts over", () =>
  withFolder({ in: "1\n", other: "2\n" }, async (folder) => {
    const to = jsonl({ path: folder.path("out"), truncate: true });
    for (const name of ["in", "other", "in"]) {
      await run(folder, jsonl, { to, options: { path: folder.path(name) } });
    }
    assert.equal(folder.read("out"), "1\n");
  }));

test("a computed output that the killed run had not reached is still emptied", () =>
  withFolder({ in: '"a"\n"b"\n"a"\n' }, async (folder) => {
    const to = jsonl({ path: ({ body }) => folder.path(body), truncate: true });
    await run(folder, jsonl, { to });
    const step = (_, context) => void context.stop();
    await run(folder, jsonl, { to, step, config: { fresh: true } });
    await run(folder, jsonl, { to });
    assert.deepEqual([folder.read("a"), folder.read("b")], ['"a"\n"a"\n', '"b"\n']);
  }));

test("outputs that a resumed route feeds are kept, and those of unrelated routes are not", () =>
  withFolder({ in: "1\n" }, async (folder) => {
    const out = (name) => jsonl({ path: folder.path(name), truncate: true });
    const routes = [
      craft().id("other").from(simple([9])).to(out("unrelated")),
      craft().id("sharing").from(simple([8])).to(out("shared")),
      craft().id("job").from(jsonl({ path: folder.path("in"), ...RESUME })).tap(out("shared"))
        .to(direct("fed")),
      craft().id("fed").from(direct("fed")).to(out("fed")),
    ];
    for (let runs = 0; runs < 2; runs++) {
      await observed(routes, { state: stateIn(folder) }).ctx.run();
    }
    assert.deepEqual(
      ["unrelated", "shared", "fed"].map((name) => folder.jsonLines(name).sort()),
      [[9], [1, 8, 8], [1]],
    );
  }));

test("half a record that a kill left in an output is removed, and only then", async () => {
  const cases = [
    [jsonl, (n) => ({ n }), '{"n":', '{"n":1}\n{"n":2}\n'],
    [csv, (n) => ({ n, text: "a\nb" }), '2,"a\n', 'n,text\n1,"a\nb"\n2,"a\nb"\n'],
    [file, (n) => `line ${n}\n`, "li", "line 1\nline 2\n"],
    // Text that is not in lines has no end to cut back to.
    [file, (n) => `${n};`, "", "1;2;"],
  ];
  for (const [adapter, shape, torn, expected] of cases) {
    await withFolder({ in: "1\n" }, async (folder) => {
      const job = (state, on = {}) =>
        observed(
          craft().id("job").from(jsonl({ path: folder.path("in"), ...RESUME })).transform(shape)
            .to(adapter({ path: folder.path("out"), mode: "append" })),
          { state, on },
        ).ctx.run();
      const state = killable(stateIn(folder));
      await job(state, { "context:stopping": state.kill });
      appendFileSync(folder.path("out"), torn);
      appendFileSync(folder.path("in"), "2\n");
      await job(stateIn(folder));
      assert.equal(folder.read("out"), expected);
      appendFileSync(folder.path("out"), "typed by hand");
      await job(stateIn(folder));
      assert.equal(folder.read("out"), `${expected}typed by hand`);
    });
  }
});

test("a last line with no line end is read once, and again only if it grows", () =>
  withFolder({ in: "n,total\n1,5\n2,12" }, async (folder) => {
    const totals = async () => (await run(folder, csv)).bodies.map(({ total }) => total);
    assert.deepEqual([await totals(), await totals()], [["5", "12"], []]);
    appendFileSync(folder.path("in"), ".50\r");
    const grown = await run(folder, csv);
    assert.deepEqual(grown.bodies, [{ n: "2", total: "12.50" }]);
    assert.match(grown.warnings.join(), /Line 3 .* had no line end/);
    appendFileSync(folder.path("in"), "\n3,7\r\n");
    assert.deepEqual([await totals(), await totals()], [["7"], []]);
  }));

test("a line that is being written is waited for", () =>
  withFolder({ in: "1\n2" }, async (folder) => {
    // The clock of a slow machine must not make the file look old.
    utimesSync(folder.path("in"), new Date(), new Date(Date.now() + 3_600_000));
    const step = (n) => void (n === 1 && appendFileSync(folder.path("in"), "5\n"));
    assert.deepEqual((await run(folder, jsonl, { step, options: { settleMs: 20 } })).bodies, [
      1,
      25,
    ]);
  }));

test("half a JSON line fails without a dead letter, and is read when it is whole", () =>
  withFolder({ in: bytes('1\n{"a":"', 0xc3) }, async (folder) => {
    const half = await run(folder, jsonl);
    assert.deepEqual([half.bodies, half.errors.length, half.letters], [[1], 1, 0]);
    appendFileSync(folder.path("in"), bytes(0xa9, '"}\n'));
    assert.deepEqual((await run(folder, jsonl)).bodies, [{ a: "é" }]);
  }));

test("the checkpoint passes a dead letter, but not a failure that was not stored", () =>
  withFolder({ in: numbered(5000) }, async (folder) => {
    const options = { readBytes: 100 };
    const step = (n) => assert.notEqual(n, 1234);
    const state = withoutLetters(stateIn(folder));
    const held = await run(folder, jsonl, { options, step, config: { state } });
    assert.equal(held.bodies.length, 4999);
    assert.match(held.warnings.join(), /Line 1235 .* not acknowledged/);
    const stored = await run(folder, jsonl, { options, step });
    assert.deepEqual([stored.bodies[0], stored.letters], [1235, 1]);
    assert.deepEqual((await run(folder, jsonl)).bodies, []);
  }));

test("under concurrency the checkpoint waits for the slowest record, and then catches up", () =>
  withFolder({ in: numbered(600) }, async (folder) => {
    const state = stateIn(folder);
    const line = async () => (await state.list("file-checkpoints:job"))[0]?.value.line;
    const random = seeded(5);
    let passed = 0;
    const step = async (n) => {
      if (n !== 50) {
        if (random.chance(0.05)) await new Promise((done) => setTimeout(done, 1));
        return passed++;
      }
      await until(async () => passed === 599 && await line() === 51);
    };
    const start = craft().concurrency(8);
    const { errors } = await run(folder, jsonl, { start, step, options: { readBytes: 20 } });
    assert.deepEqual([errors, await line()], [[], 601]);
    await state.close();
  }));

test("under batch the checkpoint stops before the batch that failed", () =>
  withFolder({ in: numbered(25) }, async (folder) => {
    const start = () => craft().batch({ size: 10 });
    const config = { state: withoutLetters(stateIn(folder)) };
    await run(folder, jsonl, { start: start(), config, step: (all) => assert.ok(all[0] !== 10) });
    const { bodies } = await run(folder, jsonl, { start: start() });
    assert.deepEqual(bodies.map((all) => [all[0], all.length]), [[10, 10], [20, 5]]);
    assert.deepEqual((await run(folder, jsonl, { start: start() })).bodies, []);
  }));

test("each file of a glob has its own checkpoint", () =>
  withFolder({ "a.log": "1\n", "b.log": "2\n" }, async (folder) => {
    const options = { path: folder.path("*.log") };
    await run(folder, jsonl, { options });
    appendFileSync(folder.path("a.log"), "3\n");
    folder.write("b.log", "4\n");
    folder.write("c.log", "5\n");
    assert.deepEqual((await run(folder, jsonl, { options })).bodies, [3, 4, 5]);
  }));

test("a glob keeps its output when the files that it read were archived", () =>
  withFolder({ "a.log": "1\n", out: "stale\n" }, async (folder) => {
    const to = jsonl({ path: folder.path("out"), truncate: true });
    const next = async (config) => {
      await run(folder, jsonl, { options: { path: folder.path("*.log") }, to, config });
      return folder.jsonLines("out");
    };
    assert.deepEqual(await next(), [1]);
    rmSync(folder.path("a.log"));
    // A file with no records leaves no checkpoint to show that the job has run.
    folder.write("b.log", "");
    assert.deepEqual(await next(), [1]);
    folder.write("c.log", "2\n");
    assert.deepEqual(await next(), [1, 2]);
    assert.deepEqual(await next({ fresh: true }), [2]);
  }));

test("a resumed run leaves out a footer and NULs, and reads the rows that came since", () =>
  withFolder({ in: `${"\0".repeat(70_001)}n,m\n1,2\nEnd\n` }, async (folder) => {
    const rows = async () => (await run(folder, csv, { options: { skipFooter: 1 } })).bodies;
    assert.deepEqual([await rows(), await rows()], [[{ n: "1", m: "2" }], []]);
    folder.write("in", folder.read("in").replace("End", "3,4\nEnd"));
    assert.deepEqual(await rows(), [{ n: "3", m: "4" }]);
  }));

test("resume is refused without an id, a durable store or a file", () =>
  withFolder({ in: "1\n" }, async (folder) => {
    const source = jsonl({ path: folder.path("in"), ...RESUME });
    const state = stateIn(folder);
    await assert.rejects(observed(craft().from(source), { state }).ctx.run(), /has no id/);
    await assert.rejects(observed(craft().id("job").from(source)).ctx.run(), /in memory/);
    assert.throws(() => craft().from(csv({ path: "-", ...RESUME })), /standard input/);
  }));

test("a checkpoint of version 1 is read, and a newer one is refused and kept", () =>
  withFolder({ in: "1\n2\n" }, async (folder) => {
    const key = ["file-checkpoints:job", folder.path("in")];
    const checkpoint = {
      version: 1,
      offset: 2,
      line: 2,
      row: 1,
      inode: "1",
      sha256: "4355a46b19d348dc2f57c046f8ef63d4538ebb936000f3c9ee954a27460dd865",
    };
    const state = stateIn(folder);
    await state.set(...key, checkpoint);
    assert.deepEqual((await run(folder, jsonl)).bodies, [2]);
    await state.set(...key, { ...checkpoint, version: 2 });
    await assert.rejects(run(folder, jsonl, { config: { fresh: true } }), /version 2, newer/);
    assert.equal((await state.get(...key)).version, 2);
    await state.close();
  }));
