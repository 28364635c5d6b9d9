// What banks, shops and reporting tools put around and between the rows of a table.
import assert from "node:assert/strict";
import { test } from "node:test";
import { craft } from "@waycraft/waycraft";
import { csv, file, json, jsonl } from "@waycraft/waycraft/file";
import { withFolder } from "../support/temp.ts";
import { bytes, latin1, observed, read, rowsOf, utf16be, utf16le, write } from "./support.ts";

const TABLE = "name,total\nAnn,5\nBo,7\n";
const ROWS = [{ name: "Ann", total: "5" }, { name: "Bo", total: "7" }];
const CLEAN = { rows: ROWS, warnings: [] };

test("a first row that looks like data gets a warning that names header", async () => {
  const headerless = [
    "2026-03-01,Rent,-500.00\n2026-03-02,Salary,2100.00\n",
    "2026-03-01,Rent,-500.00\n",
    "01.03.2026;Miete;-500,00 EUR\n02.03.2026;Lohn;2.100,00 EUR\n",
    "Ann,ann@example.com\nBo,bo@example.com\n",
    "INV-17,paid\nINV-204,open\n",
    "Ann,Oslo\nBo,Rome\nCy,Oslo\n",
    "17\n18\n19\n",
  ];
  for (const content of headerless) {
    assert.match((await rowsOf(content)).warnings.join(), /looks like data. Set header/, content);
    assert.deepEqual((await rowsOf(content, { header: true })).warnings, []);
  }
  const headed = [
    "country,2025,2024\nNorway,5.5,5.4\n",
    "place,1/22/20,1/23/20\nOslo,0,3\n",
    "q1,q2\n4,5\n",
    "name,city\nAnn,Oslo\n",
  ];
  for (const content of headed) assert.deepEqual((await rowsOf(content)).warnings, [], content);
});

test("account details above a table are skipped, and do not decide its delimiter", async () => {
  const table = "Datum;Text;Betrag\n01.03.2026;Miete;-500,00\n02.03.2026;Lohn;2100,00\n";
  const preambles = [
    "55500011;31.03.2026;250,40\n\n",
    "55500011;250,40\n\n",
    "Konto;55500011;Saldo;250,40;EUR\n\n",
    "Konto;55500011\nSaldo;250,40 EUR\n\n",
    "Anfang;100,00 EUR\nKontostand vom 31.03.2026;250,40 EUR\n\n",
    "Umsätze\nSaldo;250,40 EUR\n",
  ];
  for (const preamble of preambles) {
    const { rows, warnings } = await rowsOf(preamble + table);
    assert.deepEqual(rows, [
      { Datum: "01.03.2026", Text: "Miete", Betrag: "-500,00" },
      { Datum: "02.03.2026", Text: "Lohn", Betrag: "2100,00" },
    ], preamble);
    assert.match(warnings.join(), /skipLines/);
  }
});

test("titles with commas do not make a table of a file whose cells have commas", async () => {
  const content = "From: 1, 2\nTo: 3, 4\nBy: Ann, Bo\n\nname;total\nRoe, K;4,25\nDoe, J;1,56\n";
  assert.deepEqual((await rowsOf(content)).rows[0], { name: "Roe, K", total: "4,25" });
});

test("a report of several tables is read with their delimiter, not one in their cells", async () => {
  const pages = "Page,Views,Users\nAbout | Shop,12,9\nHome | Shop,30,21\nCart | Shop,4,4\n";
  const days = `Day,Views\n${"2026-03-01,7\n".repeat(9)}`;
  for (const title of ["", "Traffic\n\n", "# ----\n# Traffic\n# ----\n\n"]) {
    const { bodies, errors } = await read(csv, `${title}${pages}\n${days}`, { chunked: true });
    assert.deepEqual(bodies[0], { Page: "About | Shop", Views: "12", Users: "9" }, title);
    assert.deepEqual([bodies.length, errors.length], [3, 10]);
    const later = await read(csv, `${title}Day,Views\n2026-03-01,7\n\n${pages}`, { chunked: true });
    assert.deepEqual(later.bodies[0], { Page: "About | Shop", Views: "12", Users: "9" }, title);
  }
  const first = await read(csv, `${days}\n${pages}`, { chunked: true });
  assert.deepEqual([first.bodies.length, first.errors.length], [9, 4]);
  const { warnings } = await rowsOf(`${TABLE}\nregion,visits\nNorth,3\n`);
  assert.match(warnings.join(), /Line 5 .* another table/);
});

test("any number of comment lines may stand above the header", async () => {
  for (const note of ["# note\n", "# made by A, B\n", "#key,value\n", "# a | b; c\n"]) {
    for (const count of [1, 40, note[1] === " " ? 12_000 : 200]) {
      const { bodies, warnings } = await read(csv, note.repeat(count) + TABLE, { chunked: true });
      assert.deepEqual(bodies, ROWS, `${count} of ${note}`);
      assert.match(warnings.join(), /skipLines/);
    }
  }
  const first = async (content) => (await rowsOf(content)).rows[0];
  assert.deepEqual(await first("# a\n# b\nname\nAnn\n"), { name: "Ann" });
  assert.deepEqual(await first("## v4\n#id,name\n1,Ann\n"), { "#id": "1", name: "Ann" });
  assert.deepEqual(await first("#,name\n#1,Ann\n2,Bo\n"), { "#": "#1", name: "Ann" });
  assert.deepEqual(await first("# of items\n5\n"), { "# of items": "5" });
  assert.deepEqual(await first("#tag\n#tea\ncake\n"), { "#tag": "#tea" });
});

test("a repeated header gets a warning, and an option skips it", async () => {
  for (const header of ["name,total", '\uFEFF"name","total"']) {
    const content = `name,total\nAnn,5\n${header}\nBo,7\n`;
    const { rows, warnings } = await rowsOf(content);
    assert.equal(rows.length, 3);
    assert.match(warnings.join(), /Line 3 .* skipRepeatedHeaders/);
    assert.deepEqual(await rowsOf(content, { skipRepeatedHeaders: true }), CLEAN);
  }
});

test("a row of units under the header gets a warning that says how to skip it", async () => {
  const content = "name,total\n,EUR\nAnn,5\nBo,7\n";
  assert.match((await rowsOf(content)).warnings.join(), /Line 2 .* units.*skipLines to 2/);
  assert.deepEqual(await rowsOf(content, { skipLines: 2, headers: ["name", "total"] }), CLEAN);
  assert.match((await rowsOf(content.replace("EUR", "-"))).warnings.join(), /units/);
  assert.deepEqual((await rowsOf("name,total\nCy,n/a\nAnn,5\nBo,7\n")).warnings, []);
});

test("a last row of totals gets a warning, whatever its label", async () => {
  const table = "item,note,sum\nTea,hot,-502.00\n";
  const totals = ["Account Total,,-502.00\n", ",Subtotal:,5 EUR\n\n,,\n", "Total (1 item),,5"];
  for (const last of totals) {
    assert.match((await rowsOf(table + last)).warnings.join(), /Line 3 .* totals.*skipFooter/);
    const skipped = await rowsOf(table + last, { skipFooter: 1 });
    assert.deepEqual([skipped.rows.length, skipped.warnings], [1, []]);
  }
  assert.deepEqual((await rowsOf("film,year\nTotal Recall,1990\n")).warnings, []);
});

test("a footer and a short row each name the option that allows them", async () => {
  const footed = `Sales\n\n${TABLE}\nExported by Ann\n"Page 1\nof 1"\n\n`;
  assert.match((await read(csv, `${TABLE}\nExported by Ann\n`)).messages[0], /set skipFooter/);
  assert.deepEqual((await rowsOf(footed, { skipFooter: 2 })).rows, ROWS);
  assert.deepEqual((await rowsOf(TABLE, { skipFooter: 5 })).rows, []);
  const long = `n,m\n${"1,2\n".repeat(40_000)}End\n`;
  assert.equal((await read(csv, long, { skipFooter: 1 })).bodies[0].length, 40_000);
  const tight = await rowsOf(`${TABLE}End\n`, { skipFooter: 1, maxRecordBytes: 10 });
  assert.deepEqual(tight.rows, ROWS);

  const short = "name,age,score\nAnn,9,5\nBo,12\n";
  assert.match((await read(csv, short)).messages[0], /2 cells, not 3.*allowShortRows/);
  const { rows } = await rowsOf(short, { allowShortRows: true, columns: { score: "integer" } });
  assert.deepEqual(rows[1], { name: "Bo", age: "12", score: null });
  assert.match((await read(csv, "a,b\n1,2,3\n", { allowShortRows: true })).messages[0], /3 cells/);
});

test("a quote that joins rows gets a warning, and quoting: false reads them apart", async () => {
  const content = 'id\ttitle\tyear\n1\t"Night\t1999\n2\tDay\t2001\n3\tSingle 12"\t2003\n';
  assert.match((await rowsOf(content)).warnings.join(), /Line 2 .* Set quoting to false/);
  assert.deepEqual((await rowsOf(content, { quoting: true })).warnings, []);
  const { rows } = await rowsOf(content, { quoting: false });
  assert.deepEqual(rows.map(({ title }) => title), ['"Night', "Day", 'Single 12"']);
  assert.deepEqual((await rowsOf('id,note,n\n1,"two\nlines, here",5\n')).warnings, []);

  const written = await write(csv, [[{ a: '12"' }, { a: "x" }], { a: "a,b" }], {
    quoting: false,
    mode: "append",
  });
  assert.equal(written.text, 'a\n12"\nx\n');
  assert.match(written.messages[0], /holds the delimiter.*quoting/);
});

test("quotes behind backslashes name escape", async () => {
  for (const name of ['the "Oak" inn', 'the "Oak", an inn', 'pipe 12"']) {
    const content = `name,n\n${JSON.stringify(name)},1\n`;
    const { warnings, messages } = await read(csv, content, { chunked: true });
    assert.ok([...warnings, ...messages].join().includes('set escape: "\\\\"'), name);
    assert.deepEqual((await rowsOf(content, { escape: "\\" })).rows, [{ name, n: "1" }]);
  }
  assert.deepEqual(await rowsOf('path\n"C:\\"\n'), { rows: [{ path: "C:\\" }], warnings: [] });
});

test("a page or an error that was saved in place of the data is called what it is", async () => {
  const page = "\n<!DOCTYPE html>\n<html>\n<title>Sign in</title>\n<p>Hello, you\n</html>\n";
  const cases = [
    [csv, page, /an HTML page \("Sign in"\), not CSV/],
    [jsonl, page, /an HTML page/],
    [json, page, /an HTML page/],
    [csv, '<?xml version="1.0"?>\n<Error><Message>Denied</Message></Error>', /XML.*Denied/],
    [csv, '{"error":"expired","status":401}', /it is JSON, not CSV.*expired/],
    [csv, '{\n  "error": "expired"\n}\n', /it is JSON/],
    [csv, '[{"id":1},\n{"id":2}]\n', /it is JSON/],
  ];
  for (const [adapter, content, expected] of cases) {
    const { bodies, messages } = await read(adapter, content);
    assert.deepEqual([bodies, messages.length], [[], 1]);
    assert.match(messages[0], expected);
  }
  assert.match((await rowsOf("Unauthorized")).warnings.join(), /"Unauthorized".*no row follows/);
  for (const cell of ['{"a":1}', "<div>Hi</div>", "[id]"]) {
    assert.deepEqual((await rowsOf(`${cell}\tx\n`, { header: false })).rows, [[cell, "x"]]);
  }
});

test("NULs before a record and a final Ctrl-Z are no part of the data", async () => {
  const nuls = (count) => "\0".repeat(count);
  const padded = [
    ...[1, 3, 4, 65_537, 300_000].map((count) => nuls(count) + TABLE),
    TABLE.replace("Bo", `${nuls(9)}Bo`),
    `${TABLE}\x1a`,
    `${TABLE.trimEnd()}\x1a`,
    TABLE + nuls(512),
    bytes(nuls(10), utf16le(TABLE)),
    bytes(nuls(10), utf16be(TABLE)),
  ];
  for (const content of padded) {
    assert.deepEqual(await rowsOf(content, { maxRecordBytes: 1000 }), CLEAN);
  }
  assert.deepEqual((await rowsOf(bytes(nuls(9), latin1("a\né\n")))).rows, [{ a: "é" }]);
  const lines = `${nuls(5000)}1\n${nuls(3)}2\n\x1a`;
  assert.deepEqual((await read(jsonl, lines)).bodies, [[1, 2]]);
  assert.deepEqual((await read(file, lines, { chunked: true })).bodies, ["1", "2"]);
  const names = "first file\0second file\0";
  assert.deepEqual((await read(file, names, { chunked: true })).bodies, [names]);
  assert.deepEqual((await read(json, "[1]\r\n\x1a")).bodies, [[1]]);
  const appended = await write(csv, [ROWS[1]], { mode: "append" }, "name,total\nAnn,5\x1a");
  assert.equal(appended.text, TABLE);
  const cells = [{ a: "\0x" }, { a: "y\x1a" }];
  assert.deepEqual((await rowsOf((await write(csv, [cells])).content)).rows, cells);
});

test("an append follows the file's decimal mark and its spaces", async () => {
  const cases = [
    ["name;price\nBrot;2,10\n", "Milch;1,659\n"],
    ["name;price\nBrot;2,100\n", "Milch;1,659\n"],
    ["name;price;tax\nBrot;2;0,19\n", "Milch;1,659;\n"],
    ['name,price\nBrot,"2,10"\n', 'Milch,"1,659"\n'],
    ["name;price\nBrot;2.10\n", "Milch;1.659\n"],
    ["name;price\nBrot, 1,5 kg;2\n", "Milch;1.659\n"],
    ["name, price\nBrot, 2.10\n", "Milch, 1.659\n"],
    ["name;price\nBrot;2,10\n", "Milch;1.659\n", "."],
  ];
  for (const [existing, added, decimal] of cases) {
    const options = { mode: "append", decimal };
    const { text } = await write(csv, [{ name: "Milch", price: 1.659 }], options, existing);
    assert.equal(text, existing + added);
  }
});

test("columns that are named by numbers keep their order from CSV to CSV", async () => {
  const content = "country,2025,2024,note,7\nNorway,5.5,5.4,x,y\n";
  const cases = [
    [{}, (rows) => rows, {}, content],
    [{ chunked: true }, (row) => ({ ...row }), { mode: "append" }, content],
    [
      { chunked: true },
      ({ note: _, ...row }) => ({ id: 1, ...row, 2026: 0 }),
      {},
      "id,country,2025,2024,7,2026\n1,Norway,5.5,5.4,y,0\n",
    ],
  ];
  for (const [from, step, to, expected] of cases) {
    await withFolder({ in: content }, async (folder) => {
      const route = craft().from(csv({ path: folder.path("in"), ...from })).transform(step)
        .to(csv({ path: folder.path("out"), ...to }));
      await observed(route).ctx.run();
      assert.equal(folder.read("out"), expected);
    });
  }
});

test("Windows' names for the Japanese, Korean and Chinese code pages are known", async () => {
  const cases = [
    ["cp932", [0x87, 0x40, 0x93, 0x8c], "①東"],
    ["CP949", [0xc7, 0xd1], "한"],
    ["cp936", [0xd6, 0xd0], "中"],
    ["cp950", [0xa4, 0xa4], "中"],
  ];
  for (const [encoding, codes, a] of cases) {
    const content = bytes("a\n", ...codes, "\n");
    assert.deepEqual((await rowsOf(content, { encoding })).rows, [{ a }]);
    assert.deepEqual((await write(csv, [{ a }], { encoding })).content, content);
  }
});
