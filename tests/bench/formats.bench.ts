import assert from "node:assert/strict";
import { createReadStream, createWriteStream, readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { Readable, Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import { TextReader, Uint8ArrayReader, ZipReader, ZipWriter } from "@zip.js/zip.js";
import { SAXParser } from "sax";
import { withFolder } from "../support/temp.ts";
import { rowAt } from "./files_jobs.ts";
import { expectedSum, FORMATS, readRows, streamOf, tally, writeBody } from "./formats_jobs.ts";
import { compare } from "./measure.ts";

const ROWS = { "jsonl.gz": 300_000, "json": 300_000, "xml": 200_000, "xlsx": 50_000 };
const SHEET = "xl/worksheets/sheet1.xml";
const NAMES = Object.keys(rowAt(0));

/** A parser that calls `onRow` with the texts of the `cell` elements in each `row`. */
function rowParser(isCell, onRow) {
  const parser = new SAXParser(true, { strictEntities: true });
  let [cells, text] = [[], ""];
  parser.onopentag = () => text = "";
  parser.ontext = (more) => text += more;
  parser.onclosetag = (name) => {
    if (isCell(name)) cells.push(text);
    if (name !== "row") return;
    onRow({ id: cells[0], name: cells[1], city: cells[2], total: cells[3] });
    cells = [];
  };
  return parser;
}

const READERS = {
  "jsonl.gz": ["zlib and readline", async (path, add) => {
    const input = createReadStream(path).pipe(createGunzip());
    for await (const line of createInterface({ input })) add(JSON.parse(line));
  }],
  "json": [
    "JSON.parse of the whole file",
    (path, add) => JSON.parse(readFileSync(path, "utf8")).forEach(add),
  ],
  "xml": ["sax", async (path, add) => {
    const parser = rowParser((name) => name !== "row", add);
    for await (const text of createReadStream(path, "utf8")) parser.write(text);
    parser.close();
  }],
  "xlsx": ["zip.js and sax", async (path, add) => {
    const parser = rowParser((name) => name === "t", (row) => row.id !== "id" && add(row));
    const decoder = new TextDecoder();
    const entries = await new ZipReader(new Uint8ArrayReader(new Uint8Array(readFileSync(path))))
      .getEntries();
    await entries.find(({ filename }) => filename === SHEET).getData(
      new WritableStream({
        write: (bytes) => void parser.write(decoder.decode(bytes, { stream: true })),
      }),
      { checkSignature: true, useWebWorkers: false },
    );
    parser.close();
  }],
};

async function* grouped(count, first, textOf, last) {
  let [text, n] = [first, 0];
  for await (const row of streamOf(count)) {
    if ((text += textOf(row, n++)).length < 65_536) continue;
    yield new TextEncoder().encode(text);
    text = "";
  }
  yield new TextEncoder().encode(text + last);
}

const escaped = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const sheetRow = (texts, line) =>
  `<row r="${line}">${
    texts.map((text, at) =>
      `<c r="${"ABCD"[at]}${line}" t="inlineStr"><is><t>${escaped(text)}</t></is></c>`
    ).join("")
  }</row>`;
const toFile = (path, ...streams) => pipeline(...streams, createWriteStream(path, { flush: true }));

const WRITERS = {
  "jsonl.gz": [
    "zlib with grouped writes",
    (path, count) =>
      toFile(path, grouped(count, "", (row) => `${JSON.stringify(row)}\n`, ""), createGzip()),
  ],
  "json": [
    "JSON.stringify with grouped writes",
    (path, count) =>
      toFile(path, grouped(count, "[", (row, n) => `${n ? "," : ""}\n${JSON.stringify(row)}`, "]")),
  ],
  "xml": ["a template with grouped writes", (path, count) => {
    const textOf = (row) =>
      `\n<row>${NAMES.map((name) => `<${name}>${escaped(row[name])}</${name}>`).join("")}</row>`;
    return toFile(path, grouped(count, "<records>", textOf, "</records>"));
  }],
  "xlsx": ["zip.js and a template", async (path, count) => {
    const zip = new ZipWriter(Writable.toWeb(createWriteStream(path, { flush: true })), {
      useWebWorkers: false,
      zip64: false,
    });
    const type = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    await zip.add(
      "xl/workbook.xml",
      new TextReader(`<workbook xmlns:r="${type}"><sheet r:id="a"/></workbook>`),
    );
    await zip.add(
      "xl/_rels/workbook.xml.rels",
      new TextReader('<Relationship Id="a" Target="worksheets/sheet1.xml"/>'),
    );
    const textOf = (row, n) => sheetRow(Object.values(row), n + 2);
    const rows = grouped(count, `<sheetData>${sheetRow(NAMES, 1)}`, textOf, "</sheetData>");
    await zip.add(SHEET, Readable.toWeb(Readable.from(rows)));
    await zip.close();
  }],
};

await withFolder({}, async (folder) => {
  for (const [name, format] of Object.entries(FORMATS)) {
    const [path, count] = [folder.path(`a.${name}`), ROWS[name]];
    const expected = expectedSum(count);
    const isRight = (sum) => () => assert.deepEqual(sum, expected);
    const read = async () => isRight(await readRows(format({ path, chunked: true })));
    const readBack = () => async () => (await read())();
    const rows = `${count.toLocaleString("en")} rows`;
    await compare({
      work: `Writing .${name}, ${rows}`,
      baseline: WRITERS[name][0],
      ours: () => writeBody(streamOf(count), format({ path })).then(readBack),
      theirs: () => WRITERS[name][1](path, count).then(readBack),
      atLeast: 0.8,
    });
    await compare({
      work: `Reading .${name}, ${rows}`,
      baseline: READERS[name][0],
      ours: read,
      async theirs() {
        const { sum, add } = tally();
        await READERS[name][1](path, add);
        return isRight(sum);
      },
      atLeast: 0.8,
    });
  }
});
