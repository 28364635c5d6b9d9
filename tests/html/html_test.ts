import assert from "node:assert/strict";
import { test } from "node:test";
import { craft } from "@waycraft/waycraft";
import { html } from "@waycraft/waycraft/html";
import { bytes, latin1, read, utf16le, write } from "../file/support.ts";
import { through } from "../support/routes.ts";

const PAGE = `<title> Tea &amp; cake </title>
<article id="a"><h2>One</h2><style>p{}</style><p>Hi<script>x()</script> <b>you</b></p></article>
<h2>Two</h2><a href="/x">x</a><a>y</a><table><tr><td>1</table>
<script type="application/ld+json">{"a":1}</script>`;

const extract = async (options, body = PAGE) =>
  (await through([{ body }], (route) => route.transform(html(options)))).bodies[0];

test("html takes text, markup or an attribute: a string for one match, an array for more", async () => {
  const cases = [
    [{ selector: "title" }, "Tea & cake"],
    [{ selector: "h2", extract: "text" }, ["One", "Two"]],
    [{ selector: "h9" }, ""],
    [{ selector: "article", extract: "innerText" }, "One\nHi you"],
    [{ selector: "article", extract: "textContent" }, "OneHi you"],
    [{ selector: "p", extract: "html" }, "Hi<script>x()</script> <b>you</b>"],
    [{ selector: "b", extract: "outerHtml" }, "<b>you</b>"],
    [{ selector: "a", extract: "attr", attr: "href" }, ["/x", ""]],
    [{ selector: "article", extract: "attr", attr: "constructor" }, ""],
    [{ selector: "table > tbody > tr > td" }, "1"],
    [{ selector: 'script[type$="json"]' }, '{"a":1}'],
  ];
  for (const [options, expected] of cases) assert.deepEqual(await extract(options), expected);
});

test("from and to say where the page is and where the result goes", async () => {
  const options = { selector: "b", from: ({ page }) => page, to: ({ id }, b) => ({ id, b }) };
  const run = await through([{ id: 1, page: PAGE }], (route) => route.transform(html(options)));
  assert.deepEqual(run.bodies, [{ id: 1, b: "you" }]);
  const bad = await through([{ id: 1 }], (route) => route.transform(html({ selector: "b" })));
  assert.match(bad.errors[0].message, /needs a page.*from/);
});

test("a missing or bad selector is refused when the route is built", () => {
  const build = (options) => () => craft().from(() => 1).transform(html(options));
  assert.throws(build({}), /needs a selector/);
  assert.throws(build({ selector: "a[" }), /not a CSS selector/);
  assert.throws(build({ selector: "a:nope" }), /not a CSS selector/);
  assert.throws(build({ selector: "a", extract: "attr" }), /needs attr/);
  assert.throws(() => craft().from(html({ selector: "a" })), /needs a fixed path/);
});

test("a source reads a page in its own charset", async () => {
  const cyrillic = bytes("<p>", 0xc4, 0xe0);
  const equiv = '<META HTTP-EQUIV="Content-Type" CONTENT="text/html; charset=windows-1251">';
  const cases = [
    [bytes('<!-- <meta charset="koi8-r"> --><meta charset=windows-1251>', cyrillic)],
    [bytes(equiv, cyrillic)],
    [bytes('<?xml version="1.0" encoding="windows-1251"?>', cyrillic)],
    [bytes('<meta charset="koi8-r">', cyrillic), "windows-1251"],
    [utf16le('\uFEFF<meta charset="koi8-r"><p>Да')],
    [bytes('<meta charset="utf-16"><p>Да')],
    [bytes('<meta charset="nonsense"><p>Да')],
  ];
  for (const [content, encoding] of cases) {
    const { bodies, warnings } = await read(html, content, { selector: "p", encoding });
    assert.deepEqual([bodies, warnings], [["Да"], []]);
  }
  const lying = await read(html, latin1('<meta charset="utf-8"><p>caf\xe9'), { selector: "p" });
  assert.deepEqual([lying.bodies, lying.warnings.length], [["café"], 1]);
});

test("the transformer decodes bytes by the response's charset, or else the page's", async () => {
  assert.equal(await extract({ selector: "p" }, bytes("<meta charset=cp1251><p>", 0xc4)), "Д");
  const response = { headers: { "content-type": "text/html; charset=koi8-r" }, body: bytes(0xe4) };
  const run = await through([response], (route) => route.transform(html({ selector: "body" })));
  assert.deepEqual(run.bodies, ["Д"]);
});

test("a destination writes or appends a page, in the charset that it names", async () => {
  assert.equal((await write(html, [{ body: "<p>é" }])).text, "<p>é");
  const page = '<meta charset="iso-8859-1"><p>';
  assert.deepEqual((await write(html, [`${page}é`])).content, latin1(`${page}é`));
  assert.deepEqual(
    (await write(html, ["é"], { mode: "append" }, page)).content,
    latin1(`${page}é`),
  );
  const created = await write(html, [`${page}é`, "ü"], { mode: "append" });
  assert.deepEqual(created.content, latin1(`${page}éü`));
  assert.match((await write(html, [5])).messages[0], /needs a page/);
});

test("a page that nests deeper than the stack still gives its text", async () => {
  assert.equal(await extract({ selector: "body" }, `${"<span>".repeat(20_000)}deep`), "deep");
});

test("innerText keeps cells, blocks and lines apart, and text warns when it joins them", async () => {
  const page = "<table><tr><td>12</td><td>50</td><tr><th>a<br>b<td><b>c</b>d</table><p>e <p>f";
  const textOf = async (extract, selector = "body") => {
    const { bodies, warnings } = await read(html, page, { selector, extract });
    return [bodies[0], warnings.length];
  };
  assert.deepEqual(await textOf("innerText"), ["12\t50\na\nb\tcd\ne f", 0]);
  assert.deepEqual(await textOf("textContent"), ["1250abcde f", 0]);
  assert.deepEqual(await textOf(undefined, "td"), [["12", "50", "cd"], 0]);
  const joined = await read(html, page, { selector: "tr" });
  assert.deepEqual(joined.bodies, [["1250", "abcd"]]);
  assert.match(joined.warnings.join(), /runs cells or lines together.*"innerText"/);
});
