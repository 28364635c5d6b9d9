// Makes a built package answer a missing optional peer with the command that installs it.
import { readdirSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { importedFrom, LAZY, packageOf, specifiersOf } from "./imports.ts";
import { type DenoConfig, dependenciesOf, entriesOf } from "./manifest.ts";

const MISSING_PEER = `import { RoutecraftError } from "./src/errors.js";

/** Makes the handler of a failed import, which names the peers that \`who\` needs. */
export function missingPeer(who, peers) {
  return (cause) => {
    const names = Object.keys(peers);
    const isMissing = /MODULE_NOT_FOUND/.test(cause?.code) &&
      names.some((name) => new RegExp(\`['"]\${name}['"/]\`).test(cause.message));
    if (!isMissing) throw cause;
    const install = globalThis.Bun ? "bun add" : "npm install";
    const wanted = names.map((name) => \`"\${name}@\${peers[name]}"\`).join(" ");
    throw new RoutecraftError("RC5003", \`\${who} needs a package that is not installed.\`, {
      suggestion: \`Run: \${install} \${wanted}\`,
      cause,
    });
  };
}
`;

/** `folder` holds the built package, and `root` its source. */
export async function explainPeers(
  config: DenoConfig,
  folder: string,
  root: string,
): Promise<void> {
  const { regular, peers } = dependenciesOf(config);
  const peersAmong = (specifiers: string[]): string[] =>
    specifiers.map((specifier) => packageOf(specifier)!).filter((name) => name in peers);
  const handler = (who: string, names: string[]): string => {
    const ranges = Object.fromEntries(names.map((name) => [name, peers[name]]));
    return `.catch(missingPeer(${JSON.stringify(who)}, ${JSON.stringify(ranges)}))`;
  };
  const importLine = (file: string): string => {
    const path = relative(dirname(file), join(folder, "missing_peer.js")).replaceAll("\\", "/");
    return `import { missingPeer } from "./${path}";\n`.replace("./../", "../");
  };

  const files = readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((name) => /\.(js|d\.ts)$/.test(name)).map((name) => join(folder, name));
  Deno.writeTextFileSync(join(folder, "missing_peer.js"), MISSING_PEER);
  for (const file of files) {
    const code = Deno.readTextFileSync(file);
    for (const name of specifiersOf(code, true).map(packageOf)) {
      if (!name || name in regular || name in peers || name === config.name) continue;
      const where = relative(folder, file);
      throw new Error(`${where} imports ${name}, which the package's users would not have.`);
    }
    if (!file.endsWith(".js")) continue;
    const explained = code.replace(LAZY, (call, specifier: string) => {
      const isOwn = specifier.startsWith(".");
      const needed = peersAmong(
        isOwn ? importedFrom([join(dirname(file), specifier)], false) : [specifier],
      );
      return needed.length > 0 ? call + handler(config.name, needed) : call;
    });
    if (explained !== code) Deno.writeTextFileSync(file, `${explained}\n${importLine(file)}`);
  }

  for (const { name, source, code, guard } of entriesOf(config)) {
    const needed = peersAmong(importedFrom([join(folder, code)], false));
    if (!guard) {
      if (needed.length === 0) continue;
      throw new Error(`The entry point ${name} must load without peers, but imports ${needed}.`);
    }
    // A static import fails before any code runs, so the guard imports the entry point itself.
    const names = Object.keys(await import(pathToFileURL(join(root, source)).href));
    const file = join(folder, guard);
    const target = JSON.stringify(`./${basename(code)}`);
    const lines = needed.length > 0
      ? [
        importLine(file),
        `const entry = await import(${target})${handler(config.name + name.slice(1), needed)};`,
        `export const { ${names.filter((name) => name !== "default").join(", ")} } = entry;`,
      ]
      : [`import * as entry from ${target};`, `export * from ${target};`];
    if (names.includes("default")) lines.push("export default entry.default;");
    Deno.writeTextFileSync(file, `${lines.join("\n")}\n`);
  }
}
