// Smaller modules that a bundle for a browser or a Worker gets in place of the package's own.

/** Each is imported as `#name`, which the manifest's `imports` resolves. */
export const BROWSER_MODULES = [
  {
    // There is no terminal.
    name: "stderr_log",
    folder: "./src/platform/",
    code: `import { jsonLine } from "../logging/format.js";
export const logToStderr = (...entry) => console.error(jsonLine(...entry));
`,
  },
  { name: "deno_serve", folder: "./src/platform/", code: "export function followDenoServe() {}\n" },
  {
    // Making ids in batches pays only in a loop over millions of messages.
    name: "uuid",
    folder: "./src/values/",
    code: "export const uuid = () => crypto.randomUUID();\n",
  },
];

/** Makes built code import those modules by name. */
export function withBrowserNames(code: string): string {
  return BROWSER_MODULES.reduce(
    (text, { name }) =>
      text.replace(new RegExp(`from "\\.[./\\w]*/${name}\\.js"`), `from "#${name}"`),
    code,
  );
}
