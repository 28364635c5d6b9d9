import assert from "node:assert/strict";
import { test } from "node:test";
import { csv, file, json, jsonl } from "@waycraft/waycraft/file";
import { parse } from "csv-parse/sync";
import { seeded } from "../support/random.ts";
import { bytes, read, write } from "./support.ts";

const PIECES = [..."aZ0 ,;|\t\"'\n\r\\=-.é€😀\u2028\uFEFF", "\r\n", '""', "sep=", "12", ", "];
const listOf = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const textOf = (random, pieces = PIECES, most = 6) =>
  listOf(random.int(0, most), () => random.pick(pieces)).join("");
const readSize = (random) => random.pick([1, 2, 3, 7, random.int(8, 200), 65_536]);
const encodingOf = (random) => random.pick([undefined, undefined, "utf-16le", "utf-16be"]);

function valueOf(random, depth = 0) {
  const kind = random.int(0, depth > 2 ? 4 : 6);
  if (kind === 5) return listOf(random.int(0, 3), () => valueOf(random, depth + 1));
  if (kind === 6) {
    const entry = () => [random.pick(["__proto__", textOf(random)]), valueOf(random, depth + 1)];
    return Object.fromEntries(listOf(random.int(0, 3), entry));
  }
  const big = 2n ** 60n + BigInt(random.int(0, 999));
  return [textOf(random), random.next() * 1e6, null, random.chance(0.5), big][kind];
}

test("what csv writes reads back equal, at any read size, with nothing told", async () => {
  for (let seed = 0; seed < 250; seed++) {
    const random = seeded(seed);
    const names = listOf(
      random.int(1, 4),
      (at) => `c${textOf(random, PIECES.slice(0, 9), 2)}${at}`,
    );
    const rows = listOf(
      random.int(1, 8),
      () => Object.fromEntries(names.map((name) => [name, textOf(random)])),
    );
    const isAppended = random.chance(0.5);
    const { content } = await write(csv, isAppended ? rows : [rows], {
      mode: isAppended ? "append" : "write",
      delimiter: random.pick([",", ";", "\t", "|"]),
      encoding: encodingOf(random),
      bom: random.pick([undefined, true]),
      escapeFormulas: false,
    });
    const options = { chunked: true, skipEmptyLines: false, readBytes: readSize(random) };
    const { bodies, messages } = await read(csv, content, options);
    assert.deepEqual(
      [bodies, messages],
      [rows, []],
      `seed ${seed}: ${JSON.stringify(`${content}`)}`,
    );
  }
});

test("what jsonl writes reads back equal, at any read size", async () => {
  for (let seed = 0; seed < 120; seed++) {
    const random = seeded(seed);
    const values = listOf(random.int(1, 8), () => valueOf(random));
    const { content } = await write(jsonl, [values], { encoding: encodingOf(random) });
    const options = { chunked: true, bigint: true, readBytes: readSize(random) };
    assert.deepEqual((await read(jsonl, content, options)).bodies, values, `seed ${seed}`);
  }
});

test("whatever csv-parse accepts strictly is read the same", async () => {
  let compared = 0;
  for (let seed = 0; seed < 600; seed++) {
    const random = seeded(seed);
    const text = textOf(random, [...'ab ,,\n\r"', '""', '"a,\r\n"', "\r\n"], 14);
    let expected;
    try {
      expected = parse(text, { record_delimiter: ["\r\n", "\n", "\r"], relax_column_count: true });
    } catch {
      continue;
    }
    compared++;
    const { bodies } = await read(csv, text, {
      chunked: true,
      header: false,
      delimiter: ",",
      skipEmptyLines: false,
      readBytes: readSize(random),
    });
    assert.deepEqual(bodies, expected, `seed ${seed}: ${JSON.stringify(text)}`);
  }
  assert.ok(compared > 150);
});

/** Fails on an error that is a fault in Waycraft, and not a word on the data. */
function assertOwnErrors({ errors }, seed) {
  for (const error of errors) {
    assert.match(String(error.code), /^RC600[46]$/, `seed ${seed}: ${error.stack}`);
    assert.equal(error.cause, undefined, `seed ${seed}: ${error.cause?.stack}`);
  }
}

test("detection ends on any bytes, with the same result at any read size", async () => {
  const pieces = [...PIECES, ...",,;;\n\n", "name", "[", "{", "/*", 0, 0xff, 0xfe, 0xc3, 0x80];
  for (let seed = 0; seed < 400; seed++) {
    const random = seeded(seed);
    const content = bytes(...listOf(random.int(0, 50), () => random.pick(pieces)));
    const adapter = random.pick([csv, csv, csv, jsonl, file]);
    const options = {
      chunked: true,
      maxRecordBytes: random.pick([undefined, undefined, random.int(1, 30)]),
      encoding: random.pick([undefined, undefined, "utf-8", "utf-16le", "gbk"]),
    };
    const one = await read(adapter, content, options);
    const other = await read(adapter, content, { ...options, readBytes: random.int(1, 9) });
    for (const result of [one, other, await read(json, content)]) assertOwnErrors(result, seed);
    assert.deepEqual([other.bodies, other.failed], [one.bodies, one.failed], `seed ${seed}`);
  }
});

test("any cell is a real number or date, or a bad record", async () => {
  const random = seeded(1);
  const pieces = [..."0123456789.,-+/:() $€eTZ'", "00", "12", "31", "2026", "Mar", "PM", "EUR"];
  const cells = [
    ...listOf(4000, () => textOf(random, pieces, 9)),
    ...["1,", "1 ", "(", "9", "1:", "Mar "].flatMap((
      piece,
    ) => [piece.repeat(24), piece.repeat(1e5)]),
  ].filter((cell) => cell.trim());
  const content = `x\n${cells.map((cell) => `"${cell}"\n`).join("")}`;
  for (const type of ["integer", "number", "date"]) {
    const result = await read(csv, content, { chunked: true, columns: { x: type } });
    assertOwnErrors(result, type);
    assert.equal(result.bodies.length + result.errors.length, cells.length);
    const isReal = type === "integer" ? Number.isSafeInteger : Number.isFinite;
    assert.ok(result.bodies.length > 0 && result.bodies.every(({ x }) => isReal(Number(x))));
  }
});

test("numbers and dates that Intl formats in any locale read back, from the file alone", async () => {
  const random = seeded(2);
  const rows = listOf(150, () => ({
    total: random.int(-1e9, 1e9) / 100,
    placed: new Date(Date.UTC(random.int(1970, 2060), random.int(0, 11), random.int(1, 28))),
  }));
  for (const locale of ["en-US", "en-GB", "en-IN", "de-DE", "de-CH", "fr-FR", "nl-NL", "sv-SE"]) {
    const money = new Intl.NumberFormat(locale, {
      style: "currency",
      currency: "EUR",
      currencySign: "accounting",
    });
    const day = new Intl.DateTimeFormat(locale, { timeZone: "UTC" });
    const lines = rows.map(({ total, placed }) => `${money.format(total)};${day.format(placed)}\n`);
    const columns = { total: "number", placed: "date" };
    const { bodies, messages } = await read(csv, `total;placed\n${lines.join("")}`, { columns });
    assert.deepEqual([bodies, messages], [[rows], []], locale);
  }
});

test("any dot path is refused, or gives only what the document holds", () => {
  const random = seeded(3);
  const document = { a: [{ a: 1 }], 0: "zero" };
  const held = [document, document.a, document.a[0], 1, "zero", undefined];
  const pieces = [...`a0..[]"'`, "[0]", "__proto__", "constructor", "length"];
  const paths = [...listOf(5000, () => textOf(random, pieces)), '["'.repeat(1e5), "a.".repeat(1e5)];
  let found = 0;
  for (const path of paths.filter(Boolean)) {
    let value;
    try {
      value = json({ path }).transform(document);
    } catch (error) {
      assert.equal(error.code, "RC5003", path);
    }
    assert.ok(held.includes(value), path);
    if (value !== undefined) found++;
  }
  assert.ok(found > 50);
});

test("a long JSON Lines output has the bytes of JSON.stringify, whatever its rows are", async () => {
  const common = [...'aZ0 "\\/\x7f\x80é\u07ff\u0800€\uffff\u2028'];
  const rare = [
    () => ({ text: "tab\t" }),
    () => ({ text: "😀", half: "\ud83d" }),
    () => ({ gone: undefined, call() {}, kept: 1 }),
    () => ({ a: NaN, b: -Infinity }),
    () => ({ a: 1, nested: { at: new Date(0) } }),
    () => ({ a: 1, toJSON: () => "its own" }),
    () => Object.create({ inherited: 1 }),
    () => ({}),
    () => "text",
  ];
  for (let seed = 0; seed < 4; seed++) {
    const random = seeded(seed);
    const keys = ["id", "7", "__proto__", 'a "b"\n', "é😀", ""];
    const value = () =>
      random.pick([textOf(random, common, 40), null, true, -0, 1e21, random.next() - 0.5]);
    const rows = listOf(
      12_000,
      () =>
        random.chance(0.001) ? random.pick(rare)() : Object.fromEntries(
          listOf(
            random.int(1, 4),
            (at) => [random.chance(0.9) ? keys[at] : random.pick(keys), value()],
          ),
        ),
    );
    rows.push(...rare.map((make) => make()));
    const [existing, lineEnd] = seed % 2 ? ["1\r\n", "\r\n"] : ["", "\n"];
    const broken = {
      a: "half a row",
      get b() {
        throw new Error("Unreadable");
      },
    };
    const { text, messages } = await write(jsonl, rows.toSpliced(9_000, 0, broken), {}, existing);
    assert.deepEqual(messages, ["Unreadable"]);
    const expected = existing + rows.map((row) => JSON.stringify(row) + lineEnd).join("");
    assert.deepEqual(text.split("\n"), expected.split("\n"));
  }
});

test("late in a JSON Lines output, a stream is still refused and raw JSON is still its text", async () => {
  const rows = listOf(3_000, () => ({ text: "x".repeat(30) }));
  const stream = { name: "rows", async *[Symbol.asyncIterator]() {} };
  const refused = await write(jsonl, [...rows, stream], {}, "");
  assert.match(refused.messages.join(), /^A stream cannot be appended/);
  assert.equal(refused.text, rows.map((row) => `${JSON.stringify(row)}\n`).join(""));
  if (!JSON.rawJSON) return;
  const { text } = await write(jsonl, [...rows, JSON.rawJSON("12345678901234567890")], {}, "");
  assert.equal(text.split("\n").at(-2), "12345678901234567890");
});
