import assert from "node:assert/strict";
import { chmodSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { craft, HeadersKeys, simple } from "@waycraft/waycraft";
import { csv, file, json, jsonl } from "@waycraft/waycraft/file";
import { CRAFT, repoPath, start, startCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";
import { drain, observed, utf16le } from "./support.ts";

const CONVERT = ["run", repoPath("examples/csv_to_jsonl.ts")];

test("an empty folder, a missing file and a glob with no match each fail the start, by name", () =>
  withFolder({ "folder/deeper/a.txt": "" }, async ({ path }) => {
    const cases = [
      ["folder", /it is a folder with no file in it/],
      ["absent", /it does not exist/],
      ["folder/deeper/a.txt/b", /a part of its path is a file/],
      ["folder/*.csv", /no file matches/],
    ];
    for (const [name, words] of cases) {
      await assert.rejects(drain(csv({ path: path(name) })), words);
    }
    const fenced = file({ path: path("folder/a.txt"), root: path("other") });
    await assert.rejects(drain(fenced), /outside root/);
  }));

test("a file without permission is named so", () =>
  withFolder({ "in.csv": "a\n1\n" }, async ({ path, root }) => {
    chmodSync(path("in.csv"), 0);
    // The superuser may read anything, so its process is started without that power.
    const powers = "-dac_override,-dac_read_search";
    const plainly = process.getuid() === 0
      ? ["setpriv", `--bounding-set=${powers}`, `--inh-caps=${powers}`]
      : [];
    const env = { INPUT: "in.csv" };
    const { code, stderr } = await start([...plainly, ...CRAFT, ...CONVERT], { cwd: root, env })
      .done;
    assert.equal(code, 1);
    assert.match(stderr, /Cannot read in.csv: permission is denied/);
  }));

test("a glob reads each file in order, in its own dialect, and one that is bad fails alone", () =>
  withFolder({
    "in (1)/part10.csv": "n;x\n10;a\n",
    "in (1)/part2.csv": utf16le("\uFEFFn,x\n2,a\n"),
    "in (1)/part3.csv": "%PDF-1.4",
    "in (1)/deep/part1.csv": "n\n1\n",
    "in (1)/.hidden.csv": "n\n0\n",
    "in (1)/~$part2.csv": "lock",
    "report [1].csv": "n\n7\n",
  }, async ({ path }) => {
    const numbers = async (glob) =>
      (await drain(csv({ path: path(glob), chunked: true }))).bodies.map(({ n }) => n);
    const { bodies, headers, errors } = await drain(csv({ path: path("in (1)/*.csv") }));
    assert.deepEqual([bodies.flat().map(({ n }) => n), errors.length], [["2", "10"], 1]);
    assert.equal(headers[1][HeadersKeys.FILE_PATH], path("in (1)/part10.csv"));
    assert.deepEqual(await numbers("*(1)/**/*.{csv,tsv}"), ["1", "2", "10"]);
    assert.deepEqual(await numbers("report [1].csv"), ["7"]);
  }));

test("a glob leaves out its own route's output", () =>
  withFolder({ "a.jsonl": "1\n", "all.jsonl": "0\n" }, async (folder) => {
    const route = craft().from(jsonl({ path: folder.path("*.jsonl"), chunked: true }))
      .to(jsonl({ path: folder.path("all.jsonl") }));
    await observed(route).ctx.run();
    assert.equal(folder.read("all.jsonl"), "0\n1\n");
  }));

test("mode read fetches a file in the middle of a route", () =>
  withFolder({ "a.json": '{"rate":2}' }, async ({ path }) => {
    let result;
    const rates = json({ path: ({ body }) => path(`${body.name}.json`), mode: "read" });
    const route = craft().from(simple({ name: "a" })).enrich(rates).to(({ body }) => result = body);
    await observed(route).ctx.run();
    assert.deepEqual(result, { name: "a", rate: 2 });
  }));

test('"-" reads standard input as it comes, and writes standard output', () =>
  withFolder({}, async ({ root }) => {
    const job = startCraft(CONVERT, { cwd: root, env: { INPUT: "-", OUTPUT: "-" } });
    job.child.stdin.write(utf16le("\uFEFFn;x\r\n0;é\r\n"));
    await job.printed('{"n":"0","x":"é"}\n');
    const rows = Array.from({ length: 20_000 }, (_, n) => ({ n: `${n}`, x: "é" }));
    job.child.stdin.end(utf16le(rows.slice(1).map(({ n }) => `${n};é`).join("\r\n")));
    const { code, stdout } = await job.done;
    assert.equal(code, 0);
    assert.ok(stdout === rows.map((row) => `${JSON.stringify(row)}\n`).join(""));
  }));

test("a stop does not wait for standard input, nor take its half line for a row", () =>
  withFolder({}, async ({ root }) => {
    const job = startCraft(CONVERT, { cwd: root, env: { INPUT: "-", OUTPUT: "-" } });
    job.child.stdin.write("n\n1\n2");
    await job.printed('{"n":"1"}');
    job.signal("SIGTERM");
    const { stdout, stderr } = await job.done;
    job.child.stdin.destroy();
    assert.equal(stdout, '{"n":"1"}\n');
    assert.doesNotMatch(stderr, /left behind|Cannot read/);
  }));

test("a job stops when the reader of its output has gone", () =>
  withFolder({ "in.csv": `n\n${`${"1".repeat(200)}\n`.repeat(100_000)}` }, async ({ root }) => {
    const command = ["sh", "-c", '"$@" | head -n 1', "sh", ...CRAFT, ...CONVERT];
    const env = { INPUT: "in.csv", OUTPUT: "-" };
    const { stdout, stderr } = await start(command, { cwd: root, env }).done;
    assert.equal(stdout, `{"n":"${"1".repeat(200)}"}\n`);
    const [, completed, failed] = /([\d,]+) completed, ([\d,]+) failed/.exec(stderr)
      .map((count) => Number(count.replaceAll(",", "")));
    assert.ok(failed > 0 && completed + failed < 10_000, `${completed} and ${failed}`);
  }));
