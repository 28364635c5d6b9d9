import { existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { runtimeName } from "../../src/platform/runtime.ts";
import { type Command, UsageError } from "./command.ts";
import { projectFor, SOURCES } from "./init_templates.ts";

export const INIT: Command = {
  operands: "[folder]",
  summary: "Write a small project for this runtime, with a capability and its test",
  arity: [0, 1],
  flags: {},
  run([folder = "."]) {
    if (existsSync(folder) && !statSync(folder).isDirectory()) {
      throw new UsageError(`${folder} is a file. Name a folder, or one to make.`);
    }
    const exists = (name: string): boolean => existsSync(join(folder, name));
    const taken = Object.keys(SOURCES).find(exists);
    if (taken) {
      throw new UsageError(
        `${join(folder, taken)} exists, so nothing was written. Name another folder.`,
      );
    }
    const name = basename(resolve(folder)).toLowerCase().replace(/[^a-z\d]+/g, "-")
      .replace(/^-|-$/g, "");
    const { manifest, settings, fresh, existing } = projectFor(runtimeName(), name || "project");
    const hasManifest = exists(manifest) || (manifest === "deno.json" && exists("deno.jsonc"));
    for (const [name, text] of Object.entries({ ...settings, ...SOURCES })) {
      const path = join(folder, name);
      if (name === manifest ? hasManifest : exists(name)) continue;
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, text, { flag: "wx" });
      console.log(`Wrote ${path}`);
    }
    const enter = folder === "."
      ? []
      : [`cd ${/^[\w./-]+$/.test(folder) ? folder : `"${folder}"`}`];
    const commands = [...enter, ...hasManifest ? existing : fresh];
    console.log(`\nTo run it and to test it:\n\n${commands.map((line) => `  ${line}`).join("\n")}`);
    return Promise.resolve(0);
  },
};
