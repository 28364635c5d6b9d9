import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

/** A throwaway folder, with `files` in it. */
export function tempFolder(files = {}) {
  const root = mkdtempSync(join(tmpdir(), "waycraft-"));
  const folder = {
    root,
    path: (name) => join(root, name),
    read: (name) => readFileSync(join(root, name), "utf8"),
    jsonLines: (name) =>
      folder.read(name).split("\n").filter(Boolean).map((line) => JSON.parse(line)),
    write(name, content) {
      mkdirSync(dirname(join(root, name)), { recursive: true });
      writeFileSync(join(root, name), content);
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
