// `deno task build:templates`: puts the examples of the manual's recipes into a module, for
// `craft init --template`, because a package on JSR has no files to read at run time. With `--check`
// it fails if the module is out of date.
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import type { Template } from "../tools/cli/init_project.ts";
import { importedFrom, packageOf } from "./npm/imports.ts";
import { dependenciesOf, rangesOf, readConfig } from "./npm/manifest.ts";

/** Each recipe's files in examples/. The first is the one to run. */
const RECIPES: Record<string, string[]> = {
  "api-to-database": ["api_sync/sync.ts", "api_sync/set_up.ts"],
  "webhook": ["webhook_inbox.ts", "_webhook_erp.ts"],
  "nightly-workbook": ["nightly_workbook/report.ts", "nightly_workbook/set_up.ts"],
  "drop-folder": ["drop_folder.ts"],
  "approval": ["approval.ts"],
  "cached-lookup": [
    "cached_lookup/lookup.ts",
    "cached_lookup/set_up.ts",
    "cached_lookup/orders.csv",
  ],
  "route-test": ["webhook_inbox.ts", "webhook_inbox_test.ts"],
  "agent-tool": ["order_tool.ts", "data/orders.csv"],
};

const pathOf = (name: string): string => fileURLToPath(new URL(`../${name}`, import.meta.url));
const config = readConfig(pathOf("deno.json"));
const ranges = rangesOf(config);
const { peers } = dependenciesOf(config);
/** The core loads these only for a feature that no recipe uses, such as valibot's schemas. */
const unneeded = importedFrom([".", "./testing"].map((name) => pathOf(config.exports[name])), true);
const withRanges = (names: string[]): Record<string, string> =>
  Object.fromEntries(names.sort().map((name) => [name, ranges[name]]));

function templateOf(names: string[]): Template {
  const placeOf = (name: string): string =>
    `capabilities/${name.startsWith("data/") ? name : basename(name)}`;
  const paths = names.map((name) => pathOf(`examples/${name}`));
  const imported = importedFrom(paths.filter((path) => path.endsWith(".ts")), true);
  const entries = imported.filter((specifier) => packageOf(specifier) === config.name)
    .map((specifier) => pathOf(config.exports[`.${specifier.slice(config.name.length)}`]));
  const packagesIn = (specifiers: string[]): string[] => specifiers.map((one) => packageOf(one)!);
  const test = names.find((name) => name.endsWith("_test.ts"));
  return {
    main: placeOf(names[0]),
    test: test && placeOf(test),
    libraries: withRanges(packagesIn(imported).filter((name) => name !== config.name)),
    peers: withRanges(
      packagesIn(importedFrom(entries, true).filter((one) => !unneeded.includes(one))).filter((
        name,
      ) => name in peers),
    ),
    files: Object.fromEntries(
      names.map((name, at) => [placeOf(name), Deno.readTextFileSync(paths[at])]),
    ),
  };
}

const templates = Object.entries(RECIPES).map(([name, files]) => [name, templateOf(files)]);
const target = pathOf("tools/cli/recipe_templates.ts");
const text = `// deno-fmt-ignore-file
// Made from examples/ by \`deno task build:templates\`.
import type { Template } from "./init_project.ts";

export const RECIPE_TEMPLATES: Record<string, Template> = ${
  JSON.stringify(Object.fromEntries(templates), null, 2)
};\n`;

if (!Deno.args.includes("--check")) Deno.writeTextFileSync(target, text);
else if (Deno.readTextFileSync(target) !== text) {
  console.error("tools/cli/recipe_templates.ts is out of date. Run: deno task build:templates");
  Deno.exit(1);
}
