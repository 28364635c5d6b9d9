import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, HeadersKeys, simple } from "@waycraft/waycraft";
import { xml } from "@waycraft/waycraft/xml";
import { bytes, latin1, read, utf16be, utf16le, write } from "../file/support.ts";

const ORDERS = `<?xml version="1.0"?>
<!-- exported today -->
<o:orders xmlns:o="urn:orders">
  <o:order id="007" o:kind="a &amp; b">
    <o:line sku="A">2</o:line>
    <note><![CDATA[<b>]]> caf&#233; </note>
    <empty/>
  </o:order>
  <o:order id="8"><o:line>1</o:line><o:line>3</o:line><__proto__>x</__proto__></o:order>
</o:orders>`;

/** The records of a text, which must be the same whole and a few bytes at a time. */
async function recordsOf(content, options) {
  const whole = await read(xml, content, { ...options, chunked: false });
  const streamed = await read(xml, content, { ...options, readBytes: 3 });
  assert.deepEqual([whole.messages, streamed.messages, whole.bodies], [[], [], [streamed.bodies]]);
  return streamed.bodies;
}

test("records keep their attributes, text, CDATA and prefixes, and values stay strings", async () => {
  assert.deepEqual(await recordsOf(ORDERS, { record: "order" }), [
    {
      "@id": "007",
      "@o:kind": "a & b",
      "o:line": { "@sku": "A", "#text": "2" },
      "note": "<b> café ",
      "empty": "",
    },
    { "@id": "8", "o:line": ["1", "3"], ["__proto__"]: "x" },
  ]);
  const [first] = await recordsOf(ORDERS, {
    record: "o:order",
    arrays: ["line"],
    stripPrefixes: true,
  });
  assert.deepEqual([first["@kind"], first.line], ["a & b", [{ "@sku": "A", "#text": "2" }]]);
  const { headers } = await read(xml, ORDERS, { record: "order" });
  const { FILE_LINE, FILE_RECORD } = HeadersKeys;
  assert.deepEqual(headers.map((all) => [all[FILE_LINE], all[FILE_RECORD]]), [[4, 1], [9, 2]]);
});

test("a document is one message, and is the same after it is written and read again", async () => {
  const { bodies: [document] } = await read(xml, ORDERS);
  assert.equal(document["o:orders"]["@xmlns:o"], "urn:orders");
  for (const indent of [0, 2]) {
    const { content } = await write(xml, [document], { indent });
    assert.deepEqual((await read(xml, content)).bodies, [document]);
  }
});

test("a declared encoding and a byte-order mark are followed", async () => {
  const declared = (name) => `<?xml version="1.0" encoding="${name}"?>`;
  const cases = [
    [latin1(`${declared("ISO-8859-1")}<a><b>é</b></a>`), "é"],
    [bytes(`${declared("Shift_JIS")}<a><b>`, 0x93, 0xfa, 0x96, 0x7b, "</b></a>"), "日本"],
    [utf16le(`\uFEFF${declared("UTF-16")}<a><b>é😀</b></a>`), "é😀"],
    [utf16be(`\uFEFF${declared("UTF-16")}<a><b>é😀</b></a>`), "é😀"],
    [`\uFEFF\r\n${declared("utf-8")}<a><b>é😀\r\n€</b></a>\r\n\x1a`, "é😀\n€"],
  ];
  for (const [content, text] of cases) {
    assert.deepEqual(await recordsOf(content, { record: "b" }), [text]);
  }
  assert.match((await read(xml, `${declared("EBCDIC")}<a/>`)).messages[0], /unknown encoding/);
});

test("no entity is expanded, and bad XML fails the file by its line", async () => {
  const cases = [
    ['<!DOCTYPE a [<!ENTITY x "y">]><a>&x;</a>', /No entity is expanded/],
    ['<!DOCTYPE a [<!ENTITY x SYSTEM "other.xml">]><a>&x;</a>', /No entity is expanded/],
    ["<a>&nbsp;</a>", /No entity is expanded/],
    ["<a>\n<b></a>", /line 2: it is not well-formed/],
    ["<a><c>1</c>", /not well-formed/],
    ["<a/><a/>", /not well-formed/],
    ["id,name", /not well-formed/],
    [" ", /it is empty/],
    ["<a>".repeat(600), /maxDepth/],
  ];
  for (const [content, words] of cases) {
    for (const options of [{}, { record: "b" }]) {
      const { bodies, messages } = await read(xml, content, options);
      assert.deepEqual(bodies, []);
      assert.match(messages[0], words);
    }
  }
  const long = await read(xml, `<a><b>${"x".repeat(200)}</b></a>`, {
    record: "b",
    maxRecordBytes: 99,
  });
  assert.equal(long.errors[0].code, "RC6004");
  assert.match(
    (await read(xml, ORDERS, { record: "Order" })).warnings[0],
    /no element "Order".*o:order/,
  );
});

test("written text stays text, and what XML cannot hold is refused", async () => {
  const rows = [{
    "@a": '"\t\n<',
    "b": "]]> & \r é€",
    "c": [1, true],
    "d": new Date(0),
    "e": null,
  }];
  const options = { record: "row", rootElement: "rows", rootAttributes: { xmlns: "urn:x" } };
  for (const encoding of [undefined, "iso-8859-1", "utf-16le"]) {
    const { content } = await write(xml, [rows], { ...options, encoding });
    assert.deepEqual(await recordsOf(content, { record: "row" }), [
      { ...rows[0], c: ["1", "true"], d: "1970-01-01T00:00:00.000Z", e: "" },
    ]);
  }
  assert.match((await write(xml, [[]], options)).text, /<rows xmlns="urn:x">\n<\/rows>/);
  const refused = [
    [{ "a b": 1 }, /no XML name/],
    [{ a: { '@x="1" y': 1 } }, /no XML name/],
    [{ a: "\0" }, /XML forbids/],
    [{ a: 1, b: 2 }, /not one element/],
    [{ a: { b: new Map() } }, /Make it text/],
  ];
  for (const [body, words] of refused) {
    const { messages, text } = await write(xml, [body]);
    assert.deepEqual([words.test(messages[0]), text], [true, ""], messages[0]);
  }
  assert.match((await write(xml, [{ a: 1 }], options)).messages[0], /each row would replace/);
  assert.throws(() => craft().from(simple(1)).to(xml({ path: "a", mode: "append" })), /batch\(\)/);
});

test("under transform() it reads text and bytes, and writes text", async () => {
  const text = '<?xml version="1.0" encoding="ISO-8859-1"?><a><b>é</b></a>';
  assert.deepEqual(await xml().transform({ status: 200, body: text }), { a: { b: "é" } });
  assert.deepEqual(await xml({ record: "b" }).transform(latin1(text)), ["é"]);
  assert.equal(
    await xml({ mode: "write", rootElement: "a" }).transform({ b: "é" }),
    '<?xml version="1.0" encoding="UTF-8"?>\n<a><b>é</b></a>\n',
  );
});

test("an error message in place of the records is warned of", async () => {
  const { warnings } = await read(xml, "<error>The key has expired</error>", { record: "order" });
  assert.match(warnings.join(), /has no element "order", but it has "error"/);
});
