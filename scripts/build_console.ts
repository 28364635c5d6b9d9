// `deno task build:console`: puts the console's page into a module, because a package on JSR has no
// files to read at run time. With `--check` it fails if the module is out of date.
const page = new URL("../tools/console/page/", import.meta.url);
const target = new URL("../assets.ts", page);
const entries = [...Deno.readDirSync(page)].map(({ name }) => name).sort()
  .map((name) => `  "${name}": ${JSON.stringify(Deno.readTextFileSync(new URL(name, page)))},\n`);
const text = `// deno-fmt-ignore-file
// Made from page/ by \`deno task build:console\`.
export const ASSETS: Record<string, string> = {\n${entries.join("")}};\n`;

if (!Deno.args.includes("--check")) Deno.writeTextFileSync(target, text);
else if (Deno.readTextFileSync(target) !== text) {
  console.error("tools/console/assets.ts is out of date. Run: deno task build:console");
  Deno.exit(1);
}
