import assert from "node:assert/strict";
import { chmodSync, existsSync, readdirSync, rmSync, statSync, symlinkSync } from "node:fs";
import { test } from "node:test";
import { craft, direct, simple } from "@waycraft/waycraft";
import { csv, file, jsonl } from "@waycraft/waycraft/file";
import { CRAFT, start } from "../support/cli.ts";
import { settling } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";
import { bytes, latin1, observed, utf16be, utf16le, write } from "./support.ts";

const APPEND = { mode: "append" };
const IMPORTS = `import { craft, simple } from "@waycraft/waycraft";
import { file, jsonl } from "@waycraft/waycraft/file";\n`;

/** Runs `job.ts` under a limit of the shell's `ulimit`. */
const runLimited = (limit, cwd) =>
  start(["sh", "-c", `trap "" XFSZ; ulimit ${limit}; exec "$@"`, "sh", ...CRAFT, "run", "job.ts"], {
    cwd,
  }).done;

test("text that a spreadsheet would run stays text, and numbers are left alone", async () => {
  const risky = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", " =1", "＝1"];
  const harmless = [-5, "-5", "+1.5", "-1e3", "-", "a=b"];
  const rows = [...risky, ...harmless].map((cell) => ({ "=h": cell, n: 1 }));
  const lines = ["'=h,n", ...risky.map((cell) => `'${cell},1`), ...harmless.map((c) => `${c},1`)];
  assert.equal((await write(csv, [rows])).text, `${lines.join("\n")}\n`);
  assert.equal((await write(csv, [{ a: "=1" }], { escapeFormulas: false })).text, "a\n=1\n");
  const twice = await write(csv, [{ "=h": 2 }], APPEND, '"\'=h"\n1\n');
  assert.deepEqual([twice.text, twice.messages], ['"\'=h"\n1\n2\n', []]);
});

test("csv writes each kind of value, and a mark only at the start", async () => {
  const row = { d: new Date(0), n: 1.5, big: 2n, no: false, nil: null, list: [1, "a"] };
  assert.equal(
    (await write(csv, [row], { delimiter: ";", decimal: "," })).text,
    'd;n;big;no;nil;list\n1970-01-01T00:00:00.000Z;1,5;2;false;;"[1,""a""]"\n',
  );
  assert.equal((await write(csv, [{ a: 1 }], { bom: true })).text, "\uFEFFa\n1\n");
  const appended = await write(csv, [{ a: 2 }], { ...APPEND, bom: true }, "\uFEFFa\n1\n");
  assert.equal(appended.text, "\uFEFFa\n1\n2\n");
  assert.equal((await write(csv, [[]], { headers: ["a", "b"] })).text, "a,b\n");
  assert.deepEqual(
    (await write(csv, [{ a: 1 }], { encoding: "utf-16be" })).content,
    utf16be("\uFEFFa\n1\n"),
  );
});

test("appending follows the file's header, delimiter, encoding and line ends", async () => {
  const cases = [
    [bytes, "b;a\r\n2;1\r\n", 'é;"x;y"\r\n'],
    [bytes, "b\ta\r2\t1", "\ré\tx;y\r"],
    [bytes, "\uFEFFsep=|\nTitle\n\n B |A\n2|1\n", "é|x;y\n"],
    [latin1, "b,a\nü,1\n", "é,x;y\n"],
    [latin1, `b,a\n${"2,1\n".repeat(40_000)}ü,1\n`, "é,x;y\n"],
    [utf16le, "\uFEFFb\ta\r\n2\t1", "\r\né\tx;y\r\n"],
    [utf16be, "\uFEFFb,a\n", "é,x;y\n"],
    [bytes, "\uFEFF", "a,b\nx;y,é\n"],
  ];
  for (const [encode, existing, added] of cases) {
    const { content } = await write(csv, [{ a: "x;y", b: "é" }], APPEND, encode(existing));
    assert.deepEqual(content, encode(existing + added), existing.slice(0, 30));
  }
  assert.deepEqual(
    (await write(jsonl, ["é"], {}, utf16le("\uFEFF1\r\n2"))).content,
    utf16le('\uFEFF1\r\n2\r\n"é"\r\n'),
  );
  assert.equal((await write(file, ["b\n"], APPEND, "a\r\n")).text, "a\r\nb\r\n");
  const japanese = await write(file, ["表a"], { ...APPEND, encoding: "shift_jis" });
  assert.deepEqual(japanese.content, bytes(0x95, 0x5c, "a"));
});

test("what the file cannot hold fails its own message, and the rest are written", async () => {
  const rows = [{ a: 1, extra: 2 }, { a: "😀" }, [1, 2, 3], "text", { b: 5 }];
  const { content, messages } = await write(csv, rows, APPEND, latin1("a,b\né,1\n"));
  assert.deepEqual(content, latin1("a,b\né,1\n,5\n"));
  const words = [/no column "extra"/, /windows-1252, has no "😀"/, /3 cells, not 2/, /not a row/];
  words.forEach((word, at) => assert.match(messages[at], word));
  const first = await write(csv, [{ a: "😀" }, { a: 1 }], { ...APPEND, encoding: "latin1" });
  assert.equal(first.text, "a\n1\n");
  const workbook = await write(csv, [{ a: 1 }], APPEND, bytes("PK", 3, 4, "xl/workbook.xml"));
  assert.match(workbook.messages[0], /Excel workbook/);
});

test("two routes share one header, and a file that is moved away gets a new one", () =>
  withFolder({}, async (folder) => {
    const { ctx } = observed(
      ["one", "two"].map((name) =>
        craft().from(direct(name)).to(csv({ path: folder.path("out"), ...APPEND }))
      ),
    );
    await Promise.all([ctx.send("one", { a: 1, b: 2 }), ctx.send("two", { b: 4, a: 3 })]);
    assert.equal(folder.read("out"), "a,b\n1,2\n3,4\n");
    rmSync(folder.path("out"));
    await ctx.send("two", { a: 5 });
    await ctx.stop();
    assert.equal(folder.read("out"), "a\n5\n");
  }));

test("a computed path cannot climb, and with root cannot leave it by any way", () =>
  withFolder({ "out/kept": "", "elsewhere/kept": "" }, async (folder) => {
    symlinkSync(folder.path("elsewhere"), folder.path("out/link"));
    symlinkSync(folder.path("elsewhere/new"), folder.path("out/dangling"));
    const send = async (names, options) => {
      const path = ({ body }) => `${folder.root}/${body}`;
      const { ctx, errors } = observed(
        craft().from(simple(names)).to(file({ path, createDirs: true, ...options })),
      );
      await ctx.run();
      return errors.map(({ code }) => code);
    };
    for (const mode of ["write", "append"]) {
      const climbing = ["out/../x", "out\\..\\x", "out/..", "out/a\0"];
      assert.deepEqual(
        await send([...climbing, "out/a..b"], { mode }),
        climbing.map(() => "RC5015"),
      );
      const outside = ["x", "outer/x", "out/link/x", "out/link/deep/x", "out/dangling"];
      assert.deepEqual(
        await send([...outside, "out/deep/..ok"], { mode, root: folder.path("out") }),
        outside.map(() => "RC5015"),
      );
    }
    assert.deepEqual(readdirSync(folder.root).sort(), ["elsewhere", "out"]);
    assert.deepEqual(readdirSync(folder.path("elsewhere")), ["kept"]);
  }));

test("write keeps a file's permissions and its link, and takes bytes as they are", () =>
  withFolder({ real: "old" }, async (folder) => {
    chmodSync(folder.path("real"), 0o660);
    symlinkSync(folder.path("real"), folder.path("link"));
    const source = simple([new TextEncoder().encode("new")]);
    await observed(craft().from(source).to(file({ path: folder.path("link") }))).ctx.run();
    const { mode } = statSync(folder.path("real"));
    assert.deepEqual([folder.read("real"), mode & 0o777], ["new", 0o660]);
  }));

test("a route cannot empty its own input", () =>
  withFolder({ in: "1\n" }, async (folder) => {
    const path = folder.path("in");
    const route = craft().from(jsonl({ path, chunked: true })).to(jsonl({ path, truncate: true }));
    await assert.rejects(observed(route).ctx.run(), /the same route reads/);
    assert.equal(folder.read("in"), "1\n");
  }));

test("thousands of computed paths need few file handles", () =>
  withFolder({
    "job.ts": `${IMPORTS}const twice = Array.from({ length: 4000 }, (_, n) => n % 2000);
export default [
  craft().concurrency(500).from(simple(twice.slice(0, 300)))
    .to(file({ path: ({ body }) => "replaced/" + body, createDirs: true })),
  craft().concurrency(500).from(simple(twice))
    .to(jsonl({ path: ({ body }) => "appended/" + body, createDirs: true, truncate: true })),
];`,
  }, async (folder) => {
    const { code, stderr } = await runLimited("-n 128", folder.root);
    assert.equal(code, 0, stderr);
    assert.equal(readdirSync(folder.path("replaced")).length, 300);
    for (let n = 0; n < 2000; n++) assert.equal(folder.read(`appended/${n}`), `${n}\n${n}\n`);
  }));

test(
  "a full disk fails the message unacknowledged",
  { skip: !existsSync("/dev/full") },
  async () => {
    for (const mode of ["append", "write"]) {
      const source = settling([1, 2]);
      await observed(craft().from(source).to(jsonl({ path: "/dev/full", mode }))).ctx.run();
      assert.deepEqual(source.settled.map(({ ack }) => ack), [false, false]);
      assert.match(source.settled[0].error.message, /the disk is full/);
    }
  },
);

test("a write that fails half way leaves the old file whole", () =>
  withFolder({
    replaced: "old",
    appended: "1\n",
    "job.ts": `${IMPORTS}const huge = () => "x".repeat(48 * 1024 * 1024);
export default [
  craft().from(simple(1)).transform(huge).to(file({ path: "replaced" })),
  craft().from(simple(1)).transform(huge).to(jsonl({ path: "appended" })),
];`,
  }, async (folder) => {
    // The limit is in blocks of 512 or 1024 bytes, and leaves room for the runtime's own cache.
    const { code, stderr } = await runLimited("-f 40000", folder.root);
    assert.deepEqual([code, folder.read("replaced"), folder.read("appended")], [1, "old", "1\n"]);
    assert.match(stderr, /Cannot write replaced.*Cannot write appended|appended.*replaced/s);
    const left = readdirSync(folder.root).filter((name) => name !== "node_modules");
    assert.deepEqual(left.sort(), ["appended", "job.ts", "replaced"]);
  }));

test("a retry does not write a used-up stream as an empty file", () =>
  withFolder({ out: "old" }, async (folder) => {
    let tries = 0;
    async function* rows() {
      yield { n: 1 };
      if (++tries % 2 === 1) throw new Error("The second page failed");
      yield { n: 2 };
    }
    const send = async (body) => {
      const { ctx, errors } = observed(
        craft().from(simple([body])).retry({ maxAttempts: 2, backoffMs: 0 })
          .to(csv({ path: folder.path("out") })),
      );
      await ctx.run();
      return errors.map(({ message }) => message).join();
    };
    assert.match(await send(rows()), /used up/);
    assert.equal(folder.read("out"), "old");
    tries = 0;
    assert.equal(await send({ [Symbol.asyncIterator]: rows }), "");
    assert.equal(folder.read("out"), "n\n1\n2\n");
  }));
