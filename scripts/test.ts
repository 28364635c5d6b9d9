// `deno task test [paths and deno test flags]`: runs the tests, and ends with their counts.
const report = await Deno.makeTempFile({ suffix: ".xml" });
const paths = Deno.args.some((word) => word.startsWith("tests")) ? [] : ["tests"];
const flags = [
  "-A",
  "--no-check",
  "--parallel",
  "--config",
  "tests/deno.json",
  `--junit-path=${report}`,
];
const { code } = await new Deno.Command(Deno.execPath(), {
  args: ["test", ...flags, ...paths, ...Deno.args],
}).spawn().status;

const xml = await Deno.readTextFile(report);
await Deno.remove(report);
const cases = xml.split("<testcase ").slice(1);
const skipped = cases.filter((text) => text.includes("<skipped"));
const failed = cases.filter((text) => /<(failure|error)\b/.test(text)).length;
const passed = cases.length - skipped.length - failed;

for (const text of skipped) console.log(`SKIPPED: ${text.match(/^name="([^"]*)"/)?.[1]}`);
// A run that broke outside any test, such as on a failed import, has a failure to show too.
const counts = `${passed} passed, ${failed || (code === 0 ? 0 : 1)} failed`;
console.log(skipped.length > 0 ? `${counts}, ${skipped.length} skipped` : counts);
Deno.exit(code);
