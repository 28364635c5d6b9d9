import assert from "node:assert/strict";
import { truncateSync } from "node:fs";
import { test } from "node:test";
import { craft } from "@waycraft/waycraft";
import { csv, file, json, jsonl } from "@waycraft/waycraft/file";
import { through } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";
import { drain, read, utf16le, write } from "./support.ts";

test("json takes comments and trailing commas, and still revives", async () => {
  const text = '// "top\n{ "a": [1, 2,], /* [ */ "b": "// text", "__proto__": { "x": 1 }, }';
  const reviver = (key, value) => key === "x" ? undefined : value === 1 ? "one" : value;
  const [body] = (await read(json, text, { reviver })).bodies;
  assert.deepEqual(Object.entries(body), [["a", ["one", 2]], ["b", "// text"], ["__proto__", {}]]);
  assert.equal(Object.getPrototypeOf(body), Object.prototype);
  const lines = await read(jsonl, '// note\n{"a":1,}\n \n\uFEFF2\n', { chunked: true });
  assert.deepEqual([lines.bodies, lines.messages], [[{ a: 1 }, 2], []]);
});

test("bad JSON gives no partial data, and names its line and the fix", async () => {
  const cases = [
    [json, '{\n  "a": 1\n  "b": 2\n}', /line 3: it is not JSON \(comma expected at column 3\)/],
    [json, '{"a": [1, 2', /line 1: it is not JSON/],
    [json, " ", /it is empty/],
    [json, '{"a":1}\n{"a":2}\n', /jsonl\(\)/],
    [jsonl, '[\n{"a":1},\n{"a":2}\n]\n', /Read it with json\(\)/],
  ];
  for (const [adapter, content, words] of cases) {
    const { bodies, messages } = await read(adapter, content);
    assert.deepEqual(bodies, []);
    assert.match(messages[0], words);
  }
  const { bodies, failed, errors } = await read(jsonl, "1\n\n{oops\n4", { chunked: true });
  assert.deepEqual([bodies, failed, errors[0].details.line], [[1, 4], ["{oops"], 3]);
});

test("an integer beyond 2^53 is rounded with one warning, or kept by bigint", async () => {
  const text = '{"id":9007199254740993}\n[-12345678901234567890,9007199254740991,1.5e300]\n';
  const rounded = await read(jsonl, text, { chunked: true });
  assert.equal(rounded.warnings.length, 1);
  assert.match(rounded.warnings[0], /bigint: true/);
  const exact = await read(jsonl, text, { bigint: true });
  const values = [{ id: 9007199254740993n }, [-12345678901234567890n, 9007199254740991, 1.5e300]];
  assert.deepEqual([exact.bodies, exact.warnings], [[values], []]);
  assert.equal((await write(jsonl, [values])).text, text.replace("e300", "e+300"));
  for (let shift = 0; shift < 17; shift++) {
    const { bodies } = await read(json, `${" ".repeat(shift)}9007199254740993`, { bigint: true });
    assert.deepEqual(bodies, [9007199254740993n]);
  }
  const harmless = await read(json, '["id 12345678901234567890", 0.12345678901234567890]');
  assert.deepEqual([harmless.bodies.length, harmless.warnings], [1, []]);
  const kept = await write(json, [{ a: [1n], secret: 2 }], { replacer: ["a"] });
  assert.equal(kept.text, '{"a":[1]}');
});

test("the transformer takes text or bytes, and a dot path that reaches no prototype", async () => {
  const at = async (path, body) =>
    (await through([{ body }], (r) => r.transform(json({ path })))).bodies;
  const text = '{"a":{"b.c":[0,{"d":null}]},}';
  assert.deepEqual(await at('a["b.c"][1].d', text), [null]);
  assert.deepEqual(await at("a['b.c'].0", utf16le(`\uFEFF${text}`)), [0]);
  assert.deepEqual(await at("a.constructor", text), [undefined]);
  assert.throws(() => craft().from(() => 1).transform(json({ path: "a..b[" })), /not a dot path/);
});

test("nesting is limited to 512, by name", async () => {
  const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);
  assert.equal((await read(json, nested(512))).bodies.length, 1);
  for (const text of [nested(513), "[".repeat(1_000_000), `/* " */${nested(513)}`]) {
    const { errors: [error] } = await read(json, text);
    assert.deepEqual([error.code, /maxDepth, 512/.test(error.message)], ["RC6004", true]);
  }
  assert.equal((await read(json, nested(600), { maxDepth: 600 })).bodies.length, 1);
  assert.equal((await read(json, JSON.stringify("[".repeat(999)))).bodies.length, 1);
});

test("a record is limited to 16 MiB, by name, and the rest go on", async () => {
  const long = "x".repeat(16 * 1024 * 1024);
  const lines = await read(file, `a\n${long}\r\n${long}${long}\r\nb`, { chunked: true });
  assert.deepEqual(lines.bodies.map(({ length }) => length), [1, long.length, 1]);
  assert.match(lines.messages.join(), /line 3: it is longer than maxRecordBytes, 16777216/);
  const open = `a,b\n1,"open\n${"2,3\n".repeat(100)}`;
  const rows = await read(csv, open, { chunked: true, maxRecordBytes: 50 });
  assert.deepEqual([rows.bodies.length, rows.errors.map(({ code }) => code)], [100, ["RC6004"]]);
  assert.match(rows.messages[0], /line 2: a quote .* maxRecordBytes/);
  const header = await read(csv, `${long}\n1\n`, { chunked: true, maxRecordBytes: 50 });
  assert.match(header.messages.join(), /header does not end within maxRecordBytes/);
});

test("a whole file is limited to 256 MiB, and the message suggests chunked", () =>
  withFolder({ huge: "", small: "1\n2\n" }, async ({ path }) => {
    truncateSync(path("huge"), 256 * 1024 * 1024 + 1);
    const { messages } = await drain(csv({ path: path("huge") }));
    assert.match(messages[0], /maxFileBytes, 268435456 bytes.*chunked: true/);
    const limited = (options) => drain(jsonl({ path: path("small"), maxFileBytes: 3, ...options }));
    assert.equal((await limited()).errors[0].code, "RC6004");
    assert.deepEqual((await limited({ chunked: true })).bodies, [1, 2]);
  }));

test("a code fence, NaN and Infinity are named as the cause", async () => {
  for (const adapter of [json, jsonl]) {
    assert.match((await read(adapter, '```json\n{"a":1}\n```\n')).messages[0], /code fence/);
    for (const value of ["NaN", "Infinity", "-Infinity"]) {
      assert.match((await read(adapter, `{"a":${value}}`)).messages[0], /no NaN or Infinity/);
    }
  }
});
