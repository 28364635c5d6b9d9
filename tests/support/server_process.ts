import { spawn } from "node:child_process";
import process from "node:process";
import { accepts, freePort, until } from "./peers.ts";

/**
 * Runs a server on a free loopback port. `launchOf(port)` gives its command, its variables and
 * perhaps a check of whether it is ready. `halt()` kills it, and `resume()` starts it on the same port.
 */
export async function startServer(launchOf) {
  let child, exited, port;
  const kill = () => child.kill("SIGKILL");
  const launch = async () => {
    const { command: [program, ...args], env, isReady = () => true } = launchOf(port);
    child = spawn(program, args, {
      env: { PATH: process.env.PATH, ...env },
      stdio: ["ignore", "ignore", "pipe"],
    });
    let log = "";
    let hasEnded = false;
    child.stderr.on("data", (text) => log = `${log}${text}`.slice(-2000));
    process.once("exit", kill);
    exited = new Promise((resolve) => child.once("exit", resolve)).then(() => {
      hasEnded = true;
      child.stderr.destroy();
      process.off("exit", kill);
    });
    await until(`${program} to start`, async () => {
      if (hasEnded) throw new Error(`${program} did not start:\n${log}`);
      return await accepts(port) && await isReady();
    });
  };
  // Another test may take the port between its choice and its use.
  for (let tries = 1;; tries++) {
    port = await freePort();
    try {
      await launch();
      return { port, halt: () => (kill(), exited), resume: launch };
    } catch (error) {
      if (tries === 3) throw error;
    }
  }
}
