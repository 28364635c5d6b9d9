import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

/** Calls `make` in an empty `folder`, unless it was made from `inputs`. Test files take turns. */
export async function madeOnce(folder: string, inputs: string, make: () => unknown): Promise<void> {
  mkdirSync(dirname(folder), { recursive: true });
  using lock = await Deno.open(`${folder}.lock`, { create: true, write: true });
  await lock.lock(true);
  const stamp = join(folder, ".made");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === inputs) return;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  await make();
  writeFileSync(stamp, inputs);
}
