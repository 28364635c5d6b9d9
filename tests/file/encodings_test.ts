import assert from "node:assert/strict";
import { test } from "node:test";
import { craft } from "@waycraft/waycraft";
import { csv, file, json, jsonl } from "@waycraft/waycraft/file";
import { runCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";
import { bytes, latin1, read, utf16be, utf16le } from "./support.ts";

const FORMS = {
  "UTF-8": bytes,
  "UTF-8 with a mark": (text) => bytes(`\uFEFF${text}`),
  "UTF-16LE": (text) => utf16le(`\uFEFF${text}`),
  "UTF-16BE": (text) => utf16be(`\uFEFF${text}`),
  "UTF-16LE with no mark": utf16le,
  "UTF-16BE with no mark": utf16be,
};

test("every format reads every Unicode form, at any read size", async () => {
  // In UTF-16, U+0A0D and U+010A have the bytes of line ends.
  const word = "Zoë😀\u0A0D\u010A";
  for (const [name, encode] of Object.entries(FORMS)) {
    const whole = await read(json, encode(`{"a":"${word}"}`));
    assert.deepEqual([whole.bodies, whole.warnings], [[{ a: word }], []], name);
    for (const readBytes of [1, 3, 65_536]) {
      for (
        const [adapter, text, expected] of [
          [file, `${word}\r\n\r\nb`, [word, "", "b"]],
          [jsonl, `"${word}"\r\n2\r\n`, [word, 2]],
          [csv, `a,b\r\n${word},"x\r\ny"\r\n`, [{ a: word, b: "x\r\ny" }]],
        ]
      ) {
        const { bodies, warnings } = await read(adapter, encode(text), {
          chunked: true,
          readBytes,
        });
        assert.deepEqual([bodies, warnings], [expected, []], `${name}, ${readBytes}`);
      }
    }
  }
});

test("encoding takes any label, and wins over a guess but not over a mark", async () => {
  const cases = [
    ["shift_jis", bytes(0x95, 0x5c, 0x8e, 0xa6), "表示"],
    ["windows-1251", bytes(0xc4, 0xe0), "Да"],
    ["latin1", bytes(0x80, 0xe9), "€é"],
    ["latin1", bytes("é"), "Ã©"],
    ["utf16le", utf16le("表"), "表"],
    ["base64", bytes(0x50, 0x4b, 3, 4), "UEsDBA=="],
  ];
  for (const [encoding, content, text] of cases) {
    const { bodies, warnings } = await read(file, content, { encoding });
    assert.deepEqual([bodies, warnings], [[text], []]);
  }
  const marked = await read(file, bytes("\uFEFFé"), { encoding: "latin1" });
  assert.deepEqual([marked.bodies, marked.warnings.length], [["é"], 1]);
  assert.throws(() => csv({ path: "x", encoding: "klingon" }), /encoding must be .*"klingon"/);
});

test("bytes that are not UTF-8 are windows-1252, with one warning, however late", async () => {
  const early = Array.from({ length: 20_000 }, () => "Zürich,plain\n").join("");
  const late = bytes(latin1("caf\xe9,\x80 5\n"), "Zürich,caf", 0xe9, "\n");
  const { bodies, warnings } = await read(csv, bytes(`a,b\n${early}`, late), { chunked: true });
  assert.deepEqual([bodies[0], ...bodies.slice(-2)], [
    { a: "Zürich", b: "plain" },
    { a: "café", b: "€ 5" },
    { a: "Zürich", b: "café" },
  ]);
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /windows-1252.*encoding/);
});

test("windows-1252 that happens to be valid UTF-8 in places is not misread", async () => {
  const { bodies } = await read(
    file,
    latin1("\x84Gru\xdf\x93\n\xab\xa0caf\xe9\xa0\xbb\nCAF\xc9\x92s"),
  );
  assert.deepEqual(bodies, ["„Gruß“\n«\u00A0café\u00A0»\nCAFÉ’s"]);
});

test("U+FFFD never appears silently", async () => {
  const content = bytes("a\none\ntw", 0xff, "\nthree\n");
  const strict = await read(csv, content, { chunked: true, encoding: "utf-8" });
  assert.deepEqual(strict.bodies, [{ a: "one" }, { a: "three" }]);
  assert.match(strict.messages.join(), /line 3: it has bytes that are not utf-8.*encoding/);
  for (const [adapter, damaged] of [[file, content], [csv, bytes("a", 0xff, "\n1\n")]]) {
    const { bodies, errors } = await read(adapter, damaged, { encoding: "utf-8" });
    assert.deepEqual([bodies, errors.length], [[], 1]);
  }
  assert.match((await read(file, bytes(utf16le("\uFEFFa"), 0x62))).messages[0], /not utf-16le/);
  assert.match((await read(file, "caf\uFFFD")).warnings[0], /holds U\+FFFD/);
});

test("a file that is not text is named for what it is", async () => {
  const zip = (entry) => bytes("PK", 3, 4, new Uint8Array(26), entry);
  const cases = [
    [zip("xl/workbook.xml"), /an Excel workbook, not text.*as CSV/],
    [zip("[Content_Types].xml"), /Excel workbook/],
    [zip("mimetypeapplication/vnd.oasis.opendocument.spreadsheet"), /OpenDocument workbook/],
    [zip("orders.csv"), /a zip archive/],
    [bytes(0xd0, 0xcf, 0x11, 0xe0, 0xa1, 0xb1), /old Excel workbook/],
    [bytes("%PDF-1.7\n"), /a PDF/],
    [bytes(0x1f, 0x8b, 8, 0), /gzip/],
    [bytes(0x89, "PNG\r\n\x1a\n", 0, 0, 0, 13, "IHDR"), /binary data/],
    [bytes(0xff, 0xfe, 0, 0, 0x61, 0, 0, 0), /UTF-32/],
  ];
  for (const [content, words] of cases) {
    for (const [adapter, options] of [[csv, { chunked: true }], [json], [file]]) {
      const { bodies, messages } = await read(adapter, content, options);
      assert.deepEqual(bodies, []);
      assert.match(messages.join(), words);
    }
  }
});

test(".env is decoded like any other file", () =>
  withFolder({
    ".env": utf16le("\uFEFFCITY=Zürich\r\nOTHER=1\r\n"),
    ".env.local": latin1("PRICE=\x805\r"),
    "job.ts": `import { craft, simple } from "@waycraft/waycraft";
export default craft().from(simple(1)).to(() => console.log(process.env.CITY, process.env.PRICE));`,
  }, async ({ root }) => {
    const { stdout, stderr } = await runCraft(["run", "job.ts"], { cwd: root });
    assert.equal(stdout, "Zürich €5\n");
    assert.match(stderr, /\.env\.local has bytes that are not UTF-8/);
  }));

test("options that do not fit the role are refused when the route is built", () => {
  const to = (options) => () => craft().from(() => 1).to(csv({ path: "x", ...options }));
  assert.throws(to({ watch: true }), /watch is for sources/);
  assert.throws(to({ bom: true, encoding: "latin1" }), /no byte-order mark/);
  assert.throws(to({ columns: { a: "money" } }), /type of the column a/);
  assert.throws(to({ quote: "''" }), /one character/);
});
