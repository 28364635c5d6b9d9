import { join } from "node:path";
import { build, stop } from "esbuild";
import { repoPath, start } from "../../support/cli.ts";
import { withFolder } from "../../support/temp.ts";
import { stage } from "../stage.ts";
import { RUNTIMES, toolPath } from "../tools.ts";

/**
 * Bundles a file of the repository against the built package, as wrangler does, and calls `body`
 * while real workerd runs it without nodejs_compat.
 */
export async function withWorker(entry, options, body) {
  const staged = await stage("node22");
  await withFolder({}, async (folder) => {
    const outfile = folder.path("worker.js");
    await build({
      entryPoints: [join(staged, entry)],
      outfile,
      bundle: true,
      format: "esm",
      conditions: ["workerd", "worker", "browser"],
    }).finally(stop);
    const settings = JSON.stringify({ compatibilityDate: "2026-04-01", ...options });
    const host = repoPath("tests/runtimes/workers/host.js");
    const worker = start([RUNTIMES.node22, host, toolPath("miniflare"), outfile, settings], {
      cwd: folder.root,
    });
    try {
      await worker.printed("/ .");
      const [, url] = worker.output.stdout.match(/Ready at (\S+)\/ /);
      const tick = async (cron) => {
        const path = `/cdn-cgi/local/scheduled?cron=${encodeURIComponent(cron)}`;
        return await (await fetch(url + path)).text();
      };
      await body({ ...worker, url, tick });
    } catch (error) {
      throw new Error(`${error.message}\n${worker.output.stdout}${worker.output.stderr}`, {
        cause: error,
      });
    } finally {
      worker.child.stdin.end();
      await worker.done;
    }
  });
}
