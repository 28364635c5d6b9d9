import { installManifest, madeOnce } from "../runtimes/tools.ts";
import { repoPath } from "./cli.ts";
import { findProgram, testNeeding } from "./peers.ts";

/** Installs pinned packages under `.ci/tools/<name>`. Gives the folder, and `test` for what needs them. */
export async function installedTools(name, dependencies) {
  const folder = repoPath(`.ci/tools/${name}`);
  const manifest = JSON.stringify({ private: true, dependencies });
  const found = findProgram("npm") &&
    await madeOnce(folder, manifest, () => installManifest(folder, manifest)).then(
      () => true,
      (error) => console.error(error.message),
    );
  return { folder, test: testNeeding(found, `npm, to install ${Object.keys(dependencies)}`) };
}
