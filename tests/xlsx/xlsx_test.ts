// XlsxWriter makes the workbooks that are read, and openpyxl opens those that are written.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { HeadersKeys } from "@waycraft/waycraft";
import { xlsx } from "@waycraft/waycraft/xlsx";
import { bytes, read, utf16le, write } from "../file/support.ts";
import { testNeeding } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";

const PYTHON = ["/usr/bin/python3", "python3"]
  .find((name) => spawnSync(name, ["-c", "import xlsxwriter, openpyxl"]).status === 0);
const test = testNeeding(PYTHON, "apt-get install python3-xlsxwriter python3-openpyxl");

const python = (script, files = {}) =>
  withFolder(files, ({ root, path }) => {
    const printed = execFileSync(PYTHON, ["-c", script], { cwd: root, encoding: "utf8" });
    return printed ? JSON.parse(printed) : readFileSync(path("a.xlsx"));
  });

const workbook = (script, options = "{}") =>
  python(`import xlsxwriter
from datetime import *
book = xlsxwriter.Workbook("a.xlsx", ${options})
sheet = book.add_worksheet("Orders")
style = lambda code: book.add_format({"num_format": code})
${script}
book.close()`);

const rowsIn = (content, options) => read(xlsx, content, { chunked: true, ...options });

test("cells keep their types under both date systems, with shared and inline texts", async () => {
  for (const options of ["{}", '{"date_1904": True}', '{"constant_memory": True}']) {
    const content = await workbook(
      `sheet.write_row(0, 0, ["id", "zip", "total", "paid", "day", "at", "time", "sum", "text", "none", "rich"])
sheet.write_string(1, 0, "007")
sheet.write_number(1, 1, 1234, style("00000"))
sheet.write_number(1, 2, -12.5, style('[Red]0.00" days"'))
sheet.write_boolean(1, 3, True)
sheet.write_datetime(1, 4, date(2026, 3, 25), style(14))
sheet.write_datetime(1, 5, datetime(1999, 12, 31, 23, 59, 59), style("dd.mm.yyyy hh:mm"))
sheet.write_number(1, 6, 1.5625, style("[h]:mm"))
sheet.write_formula(1, 7, "=C2*2", None, -25)
sheet.write_string(1, 8, " Zürich 😀\\r\\n_x0041_ ")
sheet.write_blank(1, 9, None, style("0"))
sheet.write_rich_string(1, 10, "a", book.add_format({"bold": True}), "b")`,
      options,
    );
    const { bodies, messages, warnings } = await rowsIn(content);
    assert.deepEqual([messages, warnings], [[], []]);
    assert.deepEqual(bodies, [{
      id: "007",
      zip: "01234",
      total: -12.5,
      paid: true,
      day: new Date("2026-03-25"),
      at: new Date("1999-12-31T23:59:59Z"),
      time: "37:30:00",
      sum: -25,
      text: " Zürich 😀\r\n_x0041_ ",
      none: null,
      rich: "ab",
    }], options);
  }
});

test("an error cell and a formula with no result are bad records, not nulls", async () => {
  const content = await workbook(`sheet.write_column(0, 0, ["n", 1, 2, 3])
sheet.write(0, 1, "share")
sheet.write_formula(2, 1, "=1/0", None, "#DIV/0!")`);
  const { bodies, messages, failed } = await rowsIn(content);
  assert.deepEqual(bodies, [{ n: 1, share: null }, { n: 3, share: null }]);
  assert.match(messages[0], /cell B3 in the column "share" holds the error #DIV\/0!/);
  assert.equal(failed.length, 1);
  assert.deepEqual((await read(xlsx, content)).bodies, []);
  assert.equal((await rowsIn(content, { emptyValues: ["#DIV/0!"] })).bodies.length, 3);
  const unsaved = await python(`import openpyxl
book = openpyxl.Workbook()
for row in [["n"], ["=1+1"], [5]]: book.active.append(row)
book.save("a.xlsx")`);
  const second = await rowsIn(unsaved);
  assert.deepEqual(second.bodies, [{ n: 5 }]);
  assert.match(second.messages[0], /formula with no stored result/);
});

test("titles, empty columns, merged cells and a footer are told from the table", async () => {
  const content = await workbook(`sheet.merge_range("B1:D1", "Sales report", None)
sheet.write_row(2, 1, ["Region", "Order ID", "Total"])
sheet.merge_range("B4:B5", "North", None)
sheet.write_row(3, 2, [1, "1.234,50"])
sheet.write_row(4, 2, [2, 7])
sheet.write_row(6, 1, ["Sum", None, 1241.5])`);
  const plain = await rowsIn(content, { skipFooter: 1 });
  assert.deepEqual(plain.bodies, [
    { "Region": "North", "Order ID": 1, "Total": "1.234,50" },
    { "Region": null, "Order ID": 2, "Total": 7 },
  ]);
  assert.deepEqual(plain.headers.map((all) => all[HeadersKeys.FILE_LINE]), [4, 5]);
  assert.match(plain.warnings.join(), /row 3 is taken as its header.*B4:B5.*fillMerged/);
  const columns = { region: "string", orderId: "string", total: "number" };
  const typed = await rowsIn(content, { columns, skipLines: 2, skipFooter: 1, fillMerged: true });
  assert.deepEqual([typed.warnings, typed.bodies], [[], [
    { region: "North", orderId: "1", total: 1234.5 },
    { region: "North", orderId: "2", total: 7 },
  ]]);
  assert.match((await rowsIn(content)).warnings.join(), /Row 7 .* totals/);
  const bare = await rowsIn(content, { header: false, skipLines: 4 });
  assert.deepEqual(bare.bodies, [[null, null, 2, 7], [null, "Sum", null, 1241.5]]);
  assert.match(
    (await rowsIn(content, { columns: { price: "number" } })).messages[0],
    /no column "price"/,
  );
  assert.match(
    (await rowsIn(content, { columns: { total: "date" } })).messages[1],
    /D5.*not a date/,
  );
});

test("a header of two rows is warned of", async () => {
  const content = await workbook(`sheet.merge_range("A1:B1", "Details", None)
sheet.write(0, 2, "Values")
for at, row in enumerate([["id", "city", "total"], ["007", "Bern", 4], ["8", "Chur", 5]]): sheet.write_row(at + 1, 0, row)`);
  assert.match((await rowsIn(content)).warnings.join(), /set skipLines: 1/);
  const { bodies, warnings } = await rowsIn(content, { skipLines: 1 });
  assert.deepEqual([bodies[0], warnings], [{ id: "007", city: "Bern", total: 4 }, []]);
});

test("sheet picks by name or place, and a hidden sheet is not the first", async () => {
  const content = await workbook(`sheet.write_column(0, 0, ["n", 1])
for n in [2, 3]: book.add_worksheet("S & %d" % n).write_column(0, 0, ["n", n])
book.worksheets()[1].activate()
sheet.hide()`);
  const results = await Promise.all(
    [undefined, "s & 3", 1, "None"].map((sheet) => rowsIn(content, { sheet })),
  );
  assert.deepEqual(results.map(({ bodies }) => bodies), [[{ n: 2 }], [{ n: 3 }], [{ n: 1 }], []]);
  assert.match(results[0].warnings[0], /only the first is read/);
  assert.match(results[3].messages[0], /no sheet "None". Its sheets are "Orders", "S & 2"/);
});

test("many rows of text that is not ASCII arrive unchanged, and limits count unpacked bytes", async () => {
  const content = await workbook(
    `sheet.write_column(0, 0, ["text"] + ["日本é😀 %d" % n for n in range(20000)])`,
  );
  const expected = Array.from({ length: 20_000 }, (_, n) => ({ text: `日本é😀 ${n}` }));
  assert.deepEqual((await rowsIn(content)).bodies, expected);
  const maxFileBytes = 1_000_000;
  assert.ok(content.length < maxFileBytes);
  assert.match((await read(xlsx, content, { maxFileBytes })).messages[0], /unpacked.*maxFileBytes/);
  assert.equal((await rowsIn(content, { maxFileBytes })).bodies.length, 20_000);
  const flipped = Uint8Array.from(content);
  flipped[content.length >> 1] ^= 1;
  for (const broken of [content.subarray(0, -100), flipped]) {
    assert.match((await rowsIn(broken)).messages.at(-1), /damaged|not well-formed/);
  }
});

test("what is no .xlsx workbook is named", async () => {
  const old = bytes(0xd0, 0xcf, 0x11, 0xe0, 0xa1, 0xb1, 0x1a, 0xe1);
  const cases = [
    [bytes(old, utf16le("Workbook")), /old Excel workbook \(\.xls\)/],
    [bytes(old, utf16le("EncryptedPackage")), /encrypted workbook/],
    ["id,name\n", /not a workbook.*csv\(\)/],
    ["", /it is empty/],
    [
      await python(
        'import zipfile\nwith zipfile.ZipFile("a.xlsx", "w") as z: z.writestr("content.xml", "")',
      ),
      /OpenDocument/,
    ],
  ];
  for (const [content, words] of cases) assert.match((await rowsIn(content)).messages[0], words);
});

test("another program opens what is written, and no text in it is a formula", async () => {
  const rows = [
    { id: "007", n: 1.5, ok: true, day: new Date("2026-03-25T10:30:00Z"), text: "=1+2" },
    { id: " a&<b> ", n: 2n ** 60n, day: new Date("1850-01-01"), text: "é😀\n", more: { a: 1 } },
  ];
  const { content } = await write(xlsx, [rows], { sheet: "R & D" });
  const opened = await python(
    `import openpyxl, json
sheet = openpyxl.load_workbook("a.xlsx")["R & D"]
assert all(cell.data_type != "f" for row in sheet for cell in row)
print(json.dumps(list(sheet.values), default=str))`,
    { "a.xlsx": content },
  );
  assert.deepEqual(opened, [
    ["id", "n", "ok", "day", "text", "more"],
    ["007", 1.5, true, "2026-03-25 10:30:00", "=1+2", null],
    [" a&<b> ", "1152921504606846976", null, "1850-01-01T00:00:00.000Z", "é😀\n", '{"a":1}'],
  ]);
  const odd = [{ text: "\x01\r_x0041_" }];
  assert.deepEqual(
    await xlsx().transform({ content: await xlsx({ mode: "write" }).transform(odd) }),
    odd,
  );
});

test("what a sheet cannot hold fails the message, and no file appears", async () => {
  async function* growing() {
    yield { a: 1 };
    yield { a: 1, b: 2 };
  }
  const cases = [
    [[{ a: "x".repeat(40_000) }], {}, /more than 32767 characters/],
    [growing(), {}, /no column "b"/],
    [[{ a: 1 }], { sheet: "a/b" }, /cannot be called/],
    [{ a: 1 }, {}, /each row would replace.*batch\(\)/],
  ];
  for (const [body, options, words] of cases) {
    const { messages, content } = await write(xlsx, [body], options);
    assert.deepEqual([words.test(messages[0]), content.length], [true, 0], messages[0]);
  }
});

test("a unit is no date, a code keeps its zeros, and a time keeps its day", async () => {
  const cases = [
    ["#,##0.00 USD", 12.5, 12.5],
    ["0.0 km", 3, 3],
    ["00000\\-0000", 12345678, "01234-5678"],
    ["00", 123, "123"],
    ["h:mm", 46000.5, new Date("2025-12-09T12:00:00Z")],
    ["h:mm", 1.5, "36:00:00"],
    ["[h]:mm", 10_000, "240000:00:00"],
    ["mm:ss.00", 0.001, "00:01:26.400"],
  ];
  const content = await workbook(`for at, (code, n, _) in enumerate(${JSON.stringify(cases)}):
  sheet.write_number(at, 0, n, style(code))`);
  const { bodies } = await rowsIn(content, { header: false });
  assert.deepEqual(bodies.flat(), cases.map(([, , value]) => value));
});

test("the 0 that a program stores for a formula is warned of", async () => {
  const { warnings } = await rowsIn(await workbook('sheet.write_column(0, 0, ["n", "=1+2"])'));
  assert.match(warnings.join(), /may never have been calculated/);
});
