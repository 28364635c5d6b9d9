// Whatever is in public_api.txt is supported for good. After an addition, rewrite it with
// `UPDATE_API=1 deno task test tests/api`. No line ever leaves the file: one that has changed moves to
// its end. Check that the new form takes all that the old one took, or it is a break.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { HeadersKeys } from "@waycraft/waycraft";
import { repoPath, runCraft, start } from "../support/cli.ts";

const SNAPSHOT = repoPath("tests/api/public_api.txt");
const EARLIER = "## Earlier forms, which must still compile";
const { exports } = JSON.parse(readFileSync(repoPath("deno.json"), "utf8"));

async function denoDoc(...args) {
  const command = [process.execPath, "doc", ...args];
  const { code, stdout, stderr } = await start(command, { cwd: repoPath("") }).done;
  assert.equal(code, 0, stderr);
  return stdout;
}

/** What `deno doc` prints of an entry point, less its prose. */
async function signaturesOf(file) {
  const [text, json] = await Promise.all([denoDoc(file), denoDoc("--json", file)]);
  const prose = new Set([""]);
  JSON.parse(json, (key, value) => {
    if (key === "doc") { for (const line of value.split("\n")) prose.add(line.trim()); }
    return value;
  });
  return text.split(/^Defined in .*/m).slice(1)
    .map((block) => block.split("\n").filter((line) => !prose.has(line.trim())).join("\n"))
    .map((block) => block.replace(/\n *@\w+.*/g, ""))
    .map((block) => block.replace(/^(const HeadersKeys).*/, "$1")).sort();
}

async function commands() {
  const { stdout } = await runCraft(["--help"]);
  return stdout.match(/^ *(craft [a-z ]*[a-z]|--[a-z-]+)/gm).map((line) => line.trimEnd());
}

test("the public API is as its snapshot says", async () => {
  const parts = [];
  for (const [name, file] of Object.entries(exports)) {
    parts.push(`## ${name}`, ...await signaturesOf(file));
  }
  parts.push(
    "## Headers",
    ...Object.entries(HeadersKeys).map((entry) => entry.join(" ")),
    "## craft",
    ...await commands(),
  );
  const now = parts.join("\n").split("\n");
  const read = () => readFileSync(SNAPSHOT, "utf8").trimEnd().split("\n");
  if (process.env.UPDATE_API) {
    const earlier = new Set(read()).difference(new Set([...now, EARLIER]));
    writeFileSync(SNAPSHOT, `${[...now, EARLIER, ...earlier].join("\n")}\n`);
  }
  assert.deepEqual(now, read().slice(0, read().indexOf(EARLIER)));
});

test("every public symbol is documented, and names only public types", () =>
  denoDoc("--lint", ...Object.values(exports)));
