import assert from "node:assert/strict";
import { appendFileSync, readFileSync, truncateSync } from "node:fs";
import { test } from "node:test";
import { gunzipSync, gzipSync } from "node:zlib";
import { craft, simple } from "@waycraft/waycraft";
import { csv, file, json, jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { withFolder } from "../support/temp.ts";
import { bytes, observed, read, until } from "./support.ts";

const send = (bodies, to) => observed(craft().from(simple(bodies)).to(to)).ctx.run();

test("gzip is known by its bytes, with several members too", async () => {
  const content = bytes(gzipSync("n;m\n1;"), gzipSync("é\n"), gzipSync("2;b"));
  const rows = [{ n: "1", m: "é" }, { n: "2", m: "b" }];
  assert.deepEqual((await read(csv, content, { chunked: true })).bodies, rows);
  assert.deepEqual((await read(csv, content)).bodies, [rows]);
  assert.deepEqual(await csv().transform(content), rows);
  assert.deepEqual((await read(file, content, { encoding: "hex" })).bodies, [
    content.toString("hex"),
  ]);
});

test("a row far ahead in an archive settles a date, and no row is lost by the look", async () => {
  const content = gzipSync(`day\n${"03/04/2026\n".repeat(60_000)}25/04/2026\n`);
  const { bodies } = await read(csv, content, { chunked: true, columns: { day: "date" } });
  assert.deepEqual([bodies.length, bodies[0].day], [60_001, new Date("2026-04-03")]);
});

test("a cut or damaged archive fails the file, and limits count unpacked bytes", async () => {
  const good = gzipSync(Array.from({ length: 100_000 }, (_, n) => `${n}\n`).join(""));
  const wrongSum = Uint8Array.from(good);
  wrongSum[good.length - 6] ^= 1;
  for (const content of [good.subarray(0, -1), good.subarray(0, -9000), wrongSum]) {
    const { bodies, messages } = await read(jsonl, content, { chunked: true });
    assert.match(messages.join(), /cut short or damaged/);
    assert.ok(bodies.every((n, at) => n === at));
  }
  for (const zeros of [1, 300_000]) {
    const [first, hole] = [gzipSync("0\n"), new Uint8Array(zeros)];
    const { messages } = await read(jsonl, bytes(first, hole, good), { chunked: true });
    assert.match(messages.join(), /cut short or damaged/);
    assert.deepEqual((await read(jsonl, bytes(first, first, hole))).bodies, [[0, 0]]);
  }
  const large = gzipSync(`"${"x".repeat(100_000)}"`);
  assert.match((await read(json, large, { maxFileBytes: 9999 })).messages[0], /maxFileBytes/);
  const { messages } = await read(jsonl, large, { chunked: true, maxRecordBytes: 9999 });
  assert.match(messages[0], /maxRecordBytes/);
});

test("appending to .gz follows its header, and removes half a member that a kill left", () =>
  withFolder({ "a.gz": gzipSync("b;a\r\n1;2") }, async ({ path }) => {
    const append = (a) => send([{ a, b: 0 }], csv({ path: path("a.gz"), mode: "append" }));
    await append(3);
    const { length } = readFileSync(path("a.gz"));
    for (const kept of [1, 18, 25]) {
      await append(4);
      truncateSync(path("a.gz"), length + kept);
    }
    await append(5);
    assert.equal(`${gunzipSync(readFileSync(path("a.gz")))}`, "b;a\r\n1;2\r\n0;3\r\n0;5\r\n");
  }));

test("bytes that are gzip already are not packed twice", () =>
  withFolder({}, async ({ path }) => {
    await send([gzipSync("a")], file({ path: path("a.gz") }));
    assert.equal(`${gunzipSync(readFileSync(path("a.gz")))}`, "a");
  }));

test("a tail reads an archive, and after a restart only its new members", () =>
  withFolder({ "a.gz": gzipSync("1\n2\n") }, async ({ path }) => {
    const bodies = [];
    const options = { chunked: true, resume: true, watch: true, pollIntervalMs: 2, settleMs: 5 };
    for (const last of [2, 3]) {
      const { ctx } = observed(
        craft().id("tail").from(jsonl({ path: path("*.gz"), ...options }))
          .to(({ body }) => void bodies.push(body)),
        { state: sqliteState({ path: path("state.db") }) },
      );
      await ctx.start();
      await until(() => bodies.includes(last)).finally(() => ctx.stop());
      appendFileSync(path("a.gz"), gzipSync("3\n"));
    }
    assert.deepEqual(bodies, [1, 2, 3]);
  }));
