import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { repoPath } from "./cli.ts";

/** A throwaway folder, with `files` in it. */
export function tempFolder(files = {}) {
  const root = mkdtempSync(join(tmpdir(), "waycraft-"));
  // Deno is given an import map. Bun and Node find the staged packages beside a script.
  const linkPackages = (name) => {
    if (globalThis.Deno || !/\.m?[jt]s$/.test(name) || existsSync(join(root, "node_modules"))) {
      return;
    }
    symlinkSync(repoPath("node_modules"), join(root, "node_modules"));
  };
  const folder = {
    root,
    path: (name) => join(root, name),
    read: (name) => readFileSync(join(root, name), "utf8"),
    jsonLines: (name) =>
      folder.read(name).split("\n").filter(Boolean).map((line) => JSON.parse(line)),
    write(name, content) {
      mkdirSync(dirname(join(root, name)), { recursive: true });
      writeFileSync(join(root, name), content);
      linkPackages(name);
      return join(root, name);
    },
    remove: () => rmSync(root, { recursive: true, force: true }),
  };
  for (const [name, content] of Object.entries(files)) folder.write(name, content);
  return folder;
}

export async function withFolder(files, body) {
  const folder = tempFolder(files);
  try {
    return await body(folder);
  } finally {
    folder.remove();
  }
}
