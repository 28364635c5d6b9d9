import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, simple } from "@waycraft/waycraft";
import { csv, file, jsonl } from "@waycraft/waycraft/file";
import { xlsx } from "@waycraft/waycraft/xlsx";
import { through } from "../support/routes.ts";
import { latin1, read, write } from "./support.ts";

test("csv and jsonl turn text, bytes, a reply and an attachment into rows", async () => {
  const text = "n;city\n1,5;Zürich\n";
  const bodies = [text, latin1(text), { status: 200, body: text }, { content: latin1(text) }];
  const result = await through(bodies, (r) => r.transform(csv({ columns: { n: "number" } })));
  assert.deepEqual(result.bodies, bodies.map(() => [{ n: 1.5, city: "Zürich" }]));
  const lines = await through(["1\n{}", "1\n{", { n: 1 }], (r) => r.transform(jsonl()));
  assert.deepEqual([lines.bodies, lines.totals.failed], [[[1, {}]], 2]);
});

test('with mode "write" they turn rows into text, or into bytes in an encoding', async () => {
  const rows = [{ a: "é", b: "=1" }];
  assert.equal(await csv({ mode: "write" }).transform(rows), "a,b\né,'=1\n");
  assert.equal(await jsonl({ mode: "write" }).transform([1, 2]), "1\n2\n");
  const encoded = await csv({ mode: "write", encoding: "latin1" }).transform(rows);
  assert.deepEqual([...encoded], [...latin1("a,b\né,'=1\n")]);
});

test("options that do not fit the role are refused when the route is built", () => {
  const route = () => craft().from(simple(1));
  assert.throws(() => route().transform(csv({ path: "a" })), /Remove path/);
  assert.throws(() => route().transform(csv({ chunked: true })), /chunked needs a file/);
  assert.throws(() => route().to(csv()), /path must be/);
  assert.throws(() => craft().from(jsonl()), /path must be/);
  assert.throws(() => route().to(csv({ path: "a", done: "delete" })), /done is for sources/);
  assert.throws(() => csv({ path: "a", done: "archive" }), /done must be/);
});

test('the encoding "binary" is one code point a byte', async () => {
  const content = Uint8Array.from({ length: 258 }, (_, at) => [0xff, 0xfe][at] ?? at - 2);
  const text = String.fromCharCode(...content);
  const options = { encoding: "binary" };
  assert.deepEqual((await read(file, content, options)).bodies, [text]);
  assert.deepEqual([...(await write(file, [text], options)).content], [...content]);
  assert.deepEqual((await read(file, latin1("\x80\n"), { ...options, chunked: true })).bodies, [
    "\x80",
  ]);
  assert.match((await write(file, ["€"], options)).messages[0], /has no "€"/);
});

test("columns that are named by numbers keep their order through transformers", async () => {
  const content = "country,2031,2030\nNorway,5,4\n";
  const workbook = await xlsx({ mode: "write" }).transform(await csv().transform(content));
  const [names] = await xlsx({ header: false }).transform(workbook);
  assert.deepEqual(names, ["country", "2031", "2030"]);
  assert.equal(await csv({ mode: "write" }).transform(await xlsx().transform(workbook)), content);
});
