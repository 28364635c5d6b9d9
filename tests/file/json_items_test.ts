import assert from "node:assert/strict";
import { test } from "node:test";
import { json } from "@waycraft/waycraft/file";
import { seeded } from "../support/random.ts";
import { read, utf16le, write } from "./support.ts";

const items = (content, options) => read(json, content, { chunked: true, ...options });

test("streamed items are those that JSON.parse finds, wherever the reads end", async () => {
  const random = seeded(20);
  const pick = (choices) => choices[random.int(0, choices.length - 1)];
  const text = () => pick(["", '"', "ends in \\", "],[", "//", "/*", "é😀", "rows", '\\"}']);
  const list = (depth) => Array.from({ length: random.int(0, 4) }, () => value(depth + 1));
  const object = (depth) => Object.fromEntries(list(depth).map((one) => [text(), one]));
  const value = (depth) =>
    pick([text, () => -1.5, () => null, ...depth < 3 ? [list, object] : []])(depth);
  for (let round = 0; round < 60; round++) {
    const rows = list(0);
    const document = { ...object(0), data: [value(0), { ...object(0), rows }], after: object(0) };
    const content = JSON.stringify(document, null, pick([0, 2]));
    const { bodies, messages } = await items(content, {
      items: "data[1].rows",
      readBytes: random.int(1, 40),
    });
    assert.deepEqual([messages, bodies], [[], rows], content);
  }
});

test("comments, a trailing comma, long integers and UTF-16 are read as in a whole file", async () => {
  const text = '\uFEFF// a "list" [\n[ /* one, **/ 1, 12345678901234567890, // ]\n "é",\n]\n';
  for (const content of [text, utf16le(text)]) {
    const { bodies } = await items(content, { bigint: true, readBytes: 3 });
    assert.deepEqual(bodies, [1, 12345678901234567890n, "é"]);
  }
  assert.deepEqual((await read(json, '{"a":[1]}', { items: "a" })).bodies, [[1]]);
});

test("a bad item fails alone, and a bad document fails the file", async () => {
  const { bodies, messages, failed } = await items('[1,\n {"a":NaN},\n 3]');
  assert.deepEqual([bodies, failed], [[1, 3], ['{"a":NaN}']]);
  assert.match(messages[0], /line 2/);
  const cases = [
    ["[1, 25", {}, /ends before its JSON does/],
    ['{"a":[1]', { items: "a" }, /ends before its JSON does/],
    ["[1,,2]", {}, /comma with no item/],
    ['["a\n"]', {}, /string is not closed/],
    ["[1}", {}, /not JSON outside/],
    ["[1]\n[2]", {}, /jsonl\(\)/],
    ['{"a":[1]}', {}, /not an array.*items/],
    ['{"a":[1]}', { items: "b" }, /no array at "b"/],
    ["", {}, /it is empty/],
    ["<html><title>Sign in</title>", {}, /an HTML page/],
    [`["${"x".repeat(99)}"]`, { maxRecordBytes: 50 }, /maxRecordBytes/],
  ];
  for (const [content, options, words] of cases) {
    const result = await items(content, options);
    assert.match(result.messages.join(), words);
    assert.ok(result.bodies.every((body) => body === 1), content);
  }
});

test("a stream of items is written as one array", async () => {
  async function* stream(...values) {
    yield* values;
  }
  assert.deepEqual(JSON.parse((await write(json, [stream(1, { a: 2 })])).text), [1, { a: 2 }]);
  assert.equal((await write(json, [stream()])).text, "[]");
  assert.match((await write(json, [stream()], { mode: "append" })).messages[0], /split\(\)/);
});
