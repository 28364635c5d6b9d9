import { accessSync, constants, realpathSync } from "node:fs";
import { connect, createServer } from "node:net";
import { delimiter, join } from "node:path";
import process from "node:process";
import { test } from "node:test";

/** The full path of a program on PATH or in `folders`, or `undefined`. */
export function findProgram(name, folders = []) {
  return [...process.env.PATH.split(delimiter), "/usr/sbin", ...folders]
    .map((folder) => join(folder, name))
    .find((path) => {
      try {
        // Deno does not follow a link here, and would take a broken one for a program.
        accessSync(realpathSync(path), constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

/**
 * `test` for what needs a peer. Where it is not `found`, each test is skipped under a name that says
 * what to install. Under CI it fails instead.
 */
export function testNeeding(found, howToInstall) {
  if (found) return test;
  return (name) => {
    const title = `${name} (needs: ${howToInstall})`;
    if (!process.env.CI) return test(title, { skip: true }, () => {});
    return test(title, () => {
      throw new Error(`A peer is missing: ${howToInstall}`);
    });
  };
}

/** A loopback port that was free a moment ago. Prefer port 0 where the server can report its own. */
export function freePort() {
  return new Promise((resolve, reject) => {
    const server = createServer().once("error", reject).listen(0, "127.0.0.1", () => {
      const { port } = server.address();
      server.close(() => resolve(port));
    });
  });
}

/** Resolves with the first truthy result of `check`, for what real servers do in their own time. */
export async function until(what, check, timeoutMs = 60_000) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    const result = await check();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

/** Whether a server that the test started accepts connections on its loopback port. */
export function accepts(port) {
  return new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1");
    socket.once("connect", () => (socket.destroy(), resolve(true)));
    socket.once("error", () => resolve(false));
  });
}
