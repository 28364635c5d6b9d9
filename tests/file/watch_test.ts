import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { appendFileSync, copyFileSync, renameSync, rmSync, truncateSync } from "node:fs";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import FakeTimers from "@sinonjs/fake-timers";
import { craft, HeadersKeys } from "@waycraft/waycraft";
import { csv, file, json, jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { withFolder } from "../support/temp.ts";
import { observed, until } from "./support.ts";

const QUICKLY = { watch: true, pollIntervalMs: 2, settleMs: 10 };
const TAIL = { chunked: true, resume: true, lastLineMs: Infinity };

/** Runs `body` while a source watches `name`. `got` waits for exactly these bodies. */
async function watching(folder, adapter, name, options, body) {
  const [bodies, headers] = [[], []];
  const { ctx, errors, warnings } = observed(
    craft().id("watch").from(adapter({ path: folder.path(name), ...QUICKLY, ...options }))
      .to((exchange) => void (bodies.push(exchange.body), headers.push(exchange.headers))),
    { state: sqliteState({ path: folder.path(".state/db") }) },
  );
  const got = async (...expected) => {
    await until(() => bodies.length >= expected.length, JSON.stringify(expected));
    assert.deepEqual(bodies.splice(0), expected);
  };
  const append = (text, to = name) => appendFileSync(folder.path(to), text);
  const move = (from, to) => renameSync(folder.path(from), folder.path(to));
  await ctx.start();
  try {
    await body({ got, append, move, bodies, headers, errors, warnings });
  } finally {
    await ctx.stop();
  }
  assert.deepEqual(bodies, []);
}

/** Freezes `Date`, by which a file counts as unchanged. Polling goes on. */
async function withClock(body) {
  const clock = FakeTimers.install({ toFake: ["Date"] });
  const ticking = (work) => {
    const timer = setInterval(() => clock.tick(1000), 5);
    return work.finally(() => clearInterval(timer));
  };
  try {
    await body(ticking);
  } finally {
    clock.uninstall();
  }
}

test("watch survives a save-by-rename and a bad save, and sets the content hash", () =>
  withFolder(
    { "a.json": "1" },
    (folder) =>
      watching(folder, json, "a.json", {}, async ({ got, move, headers, errors }) => {
        await got(1);
        const hash = createHash("sha256").update("1").digest("hex");
        assert.equal(headers[0][HeadersKeys.FILE_CONTENT_HASH], hash);
        for (const content of ["2", "2", "3"]) {
          folder.write("a.tmp", content);
          move("a.json", "a.json~");
          move("a.tmp", "a.json");
          await until(() => headers.length >= Number(content));
          await sleep(30);
        }
        await got(2, 3);
        folder.write("a.json", "{");
        await until(() => errors.length === 1);
        folder.write("a.json", "4");
        await got(4);
      }),
  ));

test("watch waits until a file has stopped changing", () =>
  withClock((ticking) =>
    withFolder(
      {},
      (folder) =>
        watching(folder, file, "a", { settleMs: 5000 }, async ({ got, append, warnings }) => {
          assert.match(warnings()[0], /does not exist yet/);
          for (const part of ["one ", "two ", "three"]) {
            append(part);
            await sleep(20);
          }
          await ticking(got("one two three"));
        }),
    )
  ));

test("watch follows a glob into a folder that comes later, row by row", () =>
  withFolder(
    {},
    (folder) =>
      watching(folder, csv, "drop/*.csv", { chunked: true }, async ({ got, headers }) => {
        folder.write("drop/a.csv", "n\n1\n2");
        await got({ n: "1" }, { n: "2" });
        folder.write("drop/b.csv", "n\n3\n");
        await got({ n: "3" });
        const hashes = headers.map((all) => all[HeadersKeys.FILE_CONTENT_HASH]);
        assert.deepEqual([hashes[0] === hashes[1], hashes[1] === hashes[2]], [true, false]);
      }),
  ));

test("a tail reads whole records only, and goes on after a restart", () =>
  withFolder({ log: "n,te" }, async (folder) => {
    await watching(folder, csv, "log", TAIL, async ({ got, append }) => {
      append('xt\n1,a\n2,"two\n');
      await got({ n: "1", text: "a" });
      append('lines"\n3,ha');
      await got({ n: "2", text: "two\nlines" });
    });
    appendFileSync(folder.path("log"), "lf\n");
    await watching(folder, csv, "log", TAIL, ({ got }) => got({ n: "3", text: "half" }));
  }));

test("a tail reads a last line that has no end once the file is quiet, and only once", () =>
  withFolder(
    { log: "1\n2" },
    (folder) =>
      watching(folder, jsonl, "log", { ...TAIL, lastLineMs: 20 }, async ({ got, append }) => {
        await got(1, 2);
        append("\n3\n");
        await got(3);
      }),
  ));

test("a tail finishes a rotated file, with what its writer still adds, before the new one", () =>
  withFolder(
    { log: "tick\n" },
    (folder) =>
      watching(folder, file, "log", TAIL, async ({ got, append, move, warnings }) => {
        await got("tick");
        move("log", "log.1");
        append("");
        append("late\n", "log.1");
        await got("late");
        append("last", "log.1");
        // The same first lines do not make it the same file.
        append("tick\nlate\nlast");
        await got("last", "tick", "late");
        assert.deepEqual(warnings(), []);
      }),
  ));

test("a tail follows copy-and-truncate, a deletion and an editor's save", () =>
  withFolder(
    { "app.log": "1\n" },
    (folder) =>
      watching(folder, jsonl, "app.log", TAIL, async ({ got, append, move }) => {
        await got(1);
        append("2\n");
        copyFileSync(folder.path("app.log"), folder.path("app.log.1"));
        truncateSync(folder.path("app.log"));
        append("30\n40\n");
        await got(2, 30, 40);
        folder.write("saved", "30\n40\n50\n");
        move("saved", "app.log");
        await got(50);
        append("60\n");
        rmSync(folder.path("app.log"));
        append("7\n");
        await got(60, 7);
      }),
  ));

test("a tail finds a file that was rotated while nothing ran", async () => {
  for (const name of ["app.log", "*.log"]) {
    await withFolder({ "app.log": "1\n" }, async (folder) => {
      await watching(folder, jsonl, name, TAIL, ({ got }) => got(1));
      appendFileSync(folder.path("app.log"), "2\n");
      renameSync(folder.path("app.log"), folder.path("old"));
      folder.write("app.log", "3\n");
      await watching(folder, jsonl, name, TAIL, ({ got }) => got(2, 3));
      appendFileSync(folder.path("app.log"), "4\n");
      await watching(folder, jsonl, name, TAIL, ({ got }) => got(4));
    });
  }
});

test("a tail notices a file that was emptied and refilled while the route was busy", () =>
  withFolder({ log: "a1\na2\na3\n" }, async (folder) => {
    const lines = [];
    const source = file({ path: folder.path("log"), ...QUICKLY, ...TAIL });
    const { ctx } = observed(
      craft().id("busy").from(source).to(({ body }) => {
        if (lines.push(body) === 1) folder.write("log", "b1\nb2\nb3\nb4\n");
      }),
      { state: sqliteState({ path: folder.path(".state/db") }) },
    );
    await ctx.start();
    await until(() => lines.includes("b4")).finally(() => ctx.stop());
    assert.deepEqual(lines, ["a1", "a2", "a3", "b1", "b2", "b3", "b4"]);
  }));

test("a tail hands over nothing that it read across a copy-and-truncate", () =>
  withFolder({ log: "a1\na2\na3\na4\na5\n" }, async (folder) => {
    const lines = [];
    const source = file({ path: folder.path("log"), readBytes: 3, ...QUICKLY, ...TAIL });
    const { ctx } = observed(
      craft().id("busy").from(source).to(({ body }) => {
        if (lines.push(body) > 1) return;
        copyFileSync(folder.path("log"), folder.path("log.1"));
        folder.write("log", "longer1\nlonger2\nlonger3\n");
      }),
      { state: sqliteState({ path: folder.path(".state/db") }) },
    );
    await ctx.start();
    await until(() => lines.includes("longer3"), "the last line").finally(() => ctx.stop());
    assert.deepEqual(lines, ["a1", "a2", "a3", "a4", "a5", "longer1", "longer2", "longer3"]);
  }));
