import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { test } from "node:test";
import { craft, HeadersKeys, simple } from "@waycraft/waycraft";
import { csv, file, json, jsonl } from "@waycraft/waycraft/file";
import { destinationContract, sourceContract, spy, testContext } from "@waycraft/waycraft/testing";
import { recordingLogger, through } from "../support/routes.ts";
import { tempFolder, withFolder } from "../support/temp.ts";

const read = (adapter, content, options = {}) =>
  withFolder({ in: content }, async ({ path }) => {
    const out = spy();
    const t = testContext().routes(craft().from(adapter({ path: path("in"), ...options })).to(out))
      .build();
    await t.test();
    return {
      bodies: out.receivedBodies(),
      headers: out.received.map(({ headers }) => headers),
      errors: t.errors,
    };
  });
const write = (adapter, bodies, options = {}, existing) =>
  withFolder(existing === undefined ? {} : { out: existing }, async (folder) => {
    await testContext().routes(
      craft().from(simple(bodies)).to(adapter({ path: folder.path("out"), ...options })),
    ).build().test();
    return folder.read("out");
  });

const rows = [{ n: "1" }, { n: "2" }, { n: "3" }];
const suites = {
  "csv source": sourceContract(() => {
    const folder = tempFolder({ in: "n\n1\n2\n3\n" });
    return {
      source: csv({ path: folder.path("in"), chunked: true }),
      expected: rows,
      cleanUp: folder.remove,
    };
  }),
  "jsonl destination": destinationContract(() => {
    const folder = tempFolder();
    return {
      destination: jsonl({ path: folder.path("out") }),
      bodies: rows,
      delivered: () => folder.jsonLines("out"),
      sabotage: () => rmSync(folder.root, { recursive: true }),
      cleanUp: folder.remove,
    };
  }),
};
for (const [subject, cases] of Object.entries(suites)) {
  for (const { name, run } of cases) test(`${subject} ${name}`, run);
}

test("each source reads whole and chunked", async () => {
  assert.deepEqual((await read(file, Uint8Array.of(0xe9), { encoding: "latin1" })).bodies, ["é"]);
  const lines = await read(file, "a\r\n\nb", { chunked: true });
  assert.deepEqual([lines.bodies, lines.headers[2][HeadersKeys.FILE_LINE]], [["a", "", "b"], 3]);
  assert.deepEqual((await read(json, "[1]", { reviver: (_key, v) => v === 1 ? 2 : v })).bodies, [[
    2,
  ]]);
  assert.deepEqual((await read(jsonl, "1\n\n[2]\n")).bodies, [[1, [2]]]);
  assert.deepEqual((await read(csv, 'a,b\n"x\n""y""",2')).bodies, [[{ a: 'x\n"y"', b: "2" }]]);
  assert.deepEqual(
    (await read(csv, "1;'a;b'\n", { header: false, delimiter: ";", quoteChar: "'", chunked: true }))
      .bodies,
    [["1", "a;b"]],
  );
});

test("a bad record never ends a file silently", async () => {
  const lines = await read(jsonl, "1\n{oops\n3\n", { chunked: true });
  assert.deepEqual(lines.bodies, [1, 3]);
  assert.match(lines.errors[0].message, /line 2/);
  const cells = await read(csv, 'a,b\n1,2\n3\n5,6\n"7,8\n', { chunked: true });
  assert.deepEqual([cells.bodies.length, cells.errors.length], [2, 2]);
  assert.deepEqual((await read(jsonl, "1\n{oops\n")).bodies, []);
});

test("appending leaves a file valid", async () => {
  assert.equal(await write(jsonl, [{ a: 1 }, [2, 3]], {}, "0"), '0\n{"a":1}\n2\n3\n');
  assert.equal(
    await write(csv, [{ a: 3, b: "x,y" }], { mode: "append" }, "b,a\n2,1"),
    'b,a\n2,1\n"x,y",3\n',
  );
  assert.equal(
    await write(csv, [{ a: 1 }, { a: false }], { mode: "append", truncate: true }, "old\n"),
    "a\n1\nfalse\n",
  );
  assert.equal(await write(jsonl, [], { truncate: true }, "stale\n"), "");
});

test("write replaces the file, and warns once when it does so for each row", async () => {
  assert.equal(await write(json, [{ a: 1 }], { indent: 1 }, "old"), '{\n "a": 1\n}');
  await withFolder({}, async (folder) => {
    const logger = recordingLogger();
    await through(
      ["a", "b", "c"],
      (r) => r.to(file({ path: () => folder.path("new/out"), createDirs: true })),
      { config: { log: { logger } } },
    );
    assert.deepEqual([folder.read("new/out"), logger.warnings().length], ["c", 1]);
  });
});

test("json transforms text by a dot path", async () => {
  const run = await through(
    [{ body: '{"data":{"items":[4]}}' }],
    (r) =>
      r.transform(
        json({ path: "data.items[0]", getValue: (n) => n + 1, to: (_body, n) => ({ n }) }),
      ),
  );
  assert.deepEqual(run.bodies, [{ n: 5 }]);
});
