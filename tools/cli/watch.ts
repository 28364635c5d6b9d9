import { spawn } from "node:child_process";
import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import process from "node:process";
import { runtimeName } from "../../src/platform/runtime.ts";
import { pause } from "../../src/kit/mod.ts";
import { filesOfProject } from "./load.ts";
import { RELATIVE_IMPORT } from "./missing_extensions.ts";

const POLL_MS = 200;

/** Makes the function that describes the capability's files, and all that they import by path. */
function snapshotter(target: string, others: string[]): () => string {
  const known = new Map<string, { stamp: string; imports: string[] }>();
  const stampOf = (path: string): string => {
    const { mtimeMs, size, ino } = statSync(path);
    const stamp = `${mtimeMs} ${size} ${ino}`;
    if (known.get(path)?.stamp !== stamp) {
      const imports = [...readFileSync(path, "utf8").matchAll(RELATIVE_IMPORT)]
        .map(([, name]) => resolve(dirname(path), name))
        // On Node, TypeScript files are imported as `./name.js` or as `./name`.
        .flatMap((name) => [name, `${name.replace(/\.js$/, "")}.ts`]);
      known.set(path, { stamp, imports });
    }
    return stamp;
  };
  return () => {
    const stamps: string[] = [];
    try {
      const paths = new Set([...filesOfProject(target), ...others].map((path) => resolve(path)));
      for (const path of paths) {
        if (!existsSync(path) || !statSync(path).isFile()) continue;
        stamps.push(`${path} ${stampOf(path)}`);
        for (const imported of known.get(path)!.imports) paths.add(imported);
      }
    } catch {
      // A file went away during the walk. The next one sees what took its place.
    }
    return stamps.join("\n");
  };
}

/** A module cannot be unloaded, so each version of the capability runs in a process of its own. */
function launch(args: string[]): { signal(name: NodeJS.Signals): void; ended: Promise<number> } {
  const program = runtimeName() === "deno"
    ? ["run", "-A", (globalThis as unknown as { Deno: { mainModule: string } }).Deno.mainModule]
    : [...process.execArgv, process.argv[1]];
  const child = spawn(process.execPath, [...program, ...args], { stdio: "inherit" });
  let alive = true;
  const ended = new Promise<number>((resolve, reject) => {
    child.once("error", reject).once("exit", (code) => {
      alive = false;
      resolve(code ?? 1);
    });
  });
  return { signal: (name) => void (alive && process.kill(child.pid!, name)), ended };
}

/** Runs this command without `--watch`, and drains and runs it again whenever its files change. */
export async function watch(target: string, envFiles: string[]): Promise<number> {
  const snapshot = snapshotter(target, envFiles);
  const quit = new AbortController();
  let args = process.argv.slice(2).filter((word) => word !== "--watch");
  let child: ReturnType<typeof launch> | undefined;
  for (const name of ["SIGINT", "SIGTERM"] as const) {
    process.on(name, () => {
      quit.abort();
      child?.signal(name);
    });
  }
  for (;;) {
    const loaded = snapshot();
    let reloading = false;
    child = launch(args);
    child.ended.then(
      () => reloading || quit.signal.aborted || console.error("Waiting for changes."),
      () => quit.abort(),
    );
    // An editor saves in several steps, so a change counts once it has held for a poll.
    for (let last = loaded; !reloading && await pause(POLL_MS, quit.signal);) {
      const now = snapshot();
      reloading = now !== loaded && now === last;
      last = now;
    }
    if (reloading) {
      console.error(`${target} changed. Reloading.`);
      child.signal("SIGTERM");
    }
    const code = await child.ended;
    if (quit.signal.aborted) return code;
    // Starting over was asked for once, and not at every save.
    args = args.filter((word) => word !== "--fresh");
  }
}
