import { spawn } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const repoPath = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

// Bun and Node run the tests in a folder where the built package is installed.
export const CRAFT = !globalThis.Deno
  ? [
    process.execPath,
    ...globalThis.Bun ? ["--no-env-file"] : [],
    repoPath("node_modules/@waycraft/waycraft/tools/cli/mod.js"),
  ]
  : [
    process.execPath,
    "run",
    "-A",
    "--quiet",
    "--config",
    repoPath("tests/deno.json"),
    repoPath("tools/cli/mod.ts"),
  ];

/** Starts a process. `done` resolves with its exit and output, and `printed(text)` when that appears. */
export function start([command, ...args], { cwd, env = {} } = {}) {
  const child = spawn(command, args, {
    cwd,
    env: { ...process.env, NO_COLOR: "1", LOG_LEVEL: "", ...env },
  });
  const output = { stdout: "", stderr: "" };
  const watchers = [];
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
      for (const watcher of watchers) watcher();
    });
  }
  const done = new Promise((resolve) =>
    child.on("close", (code, signal) => resolve({ code, signal, ...output }))
  );
  const printed = (text) =>
    new Promise((resolve, reject) => {
      const check = () => (output.stdout + output.stderr).includes(text) && resolve();
      watchers.push(check);
      check();
      done.then(() =>
        reject(new Error(`It ended without printing ${text}:\n${output.stdout}${output.stderr}`))
      );
    });
  // Deno's `child.kill` reports the signal as the cause of death even if the child handles it.
  const signal = (name) =>
    child.exitCode === null && child.signalCode === null && process.kill(child.pid, name);
  return { signal, child, output, done, printed };
}

export const startCraft = (args, options) => start([...CRAFT, ...args], options);
export const runCraft = (args, options) => startCraft(args, options).done;
