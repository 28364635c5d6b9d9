import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { repoPath, start } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(repoPath("docs"), { recursive: true }).map((name) => `docs/${name}`),
].filter((name) => name.endsWith(".md"));
const isRecipe = (page) => page.startsWith("docs/recipes/");
const GENERATED = pathToFileURL(repoPath("examples/orders_service/gen")).href;
const textOf = (path) => readFileSync(path, "utf8");

test("every TypeScript sample in the manual type-checks", () => {
  const samples = {};
  for (const page of PAGES.filter((page) => !isRecipe(page))) {
    const text = textOf(repoPath(page));
    for (const { 1: code, index } of text.matchAll(/^ *```ts\n([^]*?)^ *```/gm)) {
      samples[`${page.replaceAll("/", "-")}.${text.slice(0, index).split("\n").length}.ts`] = `${
        code.replaceAll('"./gen/', `"${GENERATED}/`)
      }export {};`;
    }
  }
  assert.ok(Object.keys(samples).length > 10);
  return withFolder(samples, async ({ path }) => {
    const config = repoPath("tests/deno.json");
    const { code, stderr } = await start([
      process.execPath,
      "check",
      "-q",
      "--frozen",
      "--config",
      config,
      ...Object.keys(samples).map(path),
    ]).done;
    assert.equal(code, 0, stderr);
  });
});

test("every link in the manual leads to a file, and to a heading there", () => {
  const anchorOf = (heading) =>
    heading.toLowerCase().replace(/^#+ |[^\w -]/g, "").replaceAll(" ", "-");
  const broken = PAGES.flatMap((page) => {
    const prose = textOf(repoPath(page)).replace(/```[^]*?```/g, "");
    return [...prose.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].flatMap(
      ([link, file, anchor]) => {
        const path = file ? resolve(dirname(repoPath(page)), file) : repoPath(page);
        const holds = existsSync(path) &&
          (!anchor || textOf(path).match(/^#+ .*/gm).map(anchorOf).includes(anchor));
        return holds ? [] : `${page}: ${link}`;
      },
    );
  });
  assert.deepEqual(broken, []);
});

test("the manual lists every error code and every dependency", () => {
  const codes = textOf(repoPath("src/errors.ts")).match(/(?<=^ {2})RC\d{4}/gm);
  assert.deepEqual(textOf(repoPath("docs/reference/errors.md")).match(/(?<=^\| )RC\d{4}/gm), codes);
  const listed = textOf(repoPath("docs/reference/dependencies.md"));
  const libraries = Object.keys(JSON.parse(textOf(repoPath("deno.json"))).imports);
  assert.deepEqual(
    libraries.filter((name) => !name.startsWith("@types/") && !listed.includes(`\`${name}\``)),
    [],
  );
});

test("the index lists every page", () => {
  const index = textOf(repoPath("docs/README.md"));
  const pages = PAGES.flatMap((page) => page.match(/^docs\/(.+\/.+)/)?.[1] ?? []);
  assert.deepEqual(pages.filter((page) => !index.includes(`](${page})`)), []);
});

test("a recipe, the unit and the Dockerfile are shown as the examples have them", () => {
  const shown = (page, language) =>
    textOf(repoPath(page)).match(new RegExp(`\`\`\`${language}\\n([^]*?)\`\`\``))[1];
  const example = (path) => textOf(repoPath(path)).replace(/^((\/\/|#).*\n)+/, "");
  for (const page of PAGES.filter(isRecipe)) {
    assert.equal(shown(page, "ts"), example(textOf(repoPath(page)).match(/That is \[(.+?)\]/)[1]));
  }
  const production = "docs/getting-started/production.md";
  assert.equal(shown(production, "ini"), example("examples/deploy/orders.service"));
  assert.equal(shown(production, "dockerfile"), example("examples/deploy/Dockerfile"));
});
