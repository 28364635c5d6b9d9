import { existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { show } from "../../src/errors.ts";
import { runtimeName } from "../../src/platform/runtime.ts";
import { type Command, UsageError } from "./command.ts";
import { projectFor, type Template } from "./init_project.ts";

/** Loads the templates only now, so that they cost other commands no time. */
async function templateNamed(name: string | undefined): Promise<Template> {
  if (name === undefined) return (await import("./starter_template.ts")).STARTER_TEMPLATE;
  const { RECIPE_TEMPLATES: templates } = await import("./recipe_templates.ts");
  if (Object.hasOwn(templates, name)) return templates[name];
  const known = Object.keys(templates).join(", ");
  throw new UsageError(`There is no template ${show(name)}. The templates are: ${known}.`);
}

export const INIT: Command = {
  operands: "[folder]",
  summary: "Write a small project for this runtime, with a capability and its test",
  arity: [0, 1],
  flags: {
    template: { value: "NAME", help: "Start from a recipe of the manual, such as webhook" },
  },
  async run([folder = "."], flags) {
    const template = await templateNamed(flags.template as string | undefined);
    if (existsSync(folder) && !statSync(folder).isDirectory()) {
      throw new UsageError(`${folder} is a file. Name a folder, or one to make.`);
    }
    const exists = (name: string): boolean => existsSync(join(folder, name));
    const taken = Object.keys(template.files).find(exists);
    if (taken) {
      throw new UsageError(
        `${join(folder, taken)} exists, so nothing was written. Name another folder.`,
      );
    }
    const name = basename(resolve(folder)).toLowerCase().replace(/[^a-z\d]+/g, "-")
      .replace(/^-|-$/g, "");
    const { manifest, settings, fresh, existing } = projectFor(
      runtimeName(),
      name || "project",
      template,
    );
    const hasManifest = exists(manifest) || (manifest === "deno.json" && exists("deno.jsonc"));
    for (const [name, text] of Object.entries({ ...settings, ...template.files })) {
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
    const purpose = template.test ? "To run it and to test it" : "To run it";
    console.log(`\n${purpose}:\n\n${commands.map((line) => `  ${line}`).join("\n")}`);
    return 0;
  },
};
