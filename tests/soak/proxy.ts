import { once } from "node:events";
import { connect, createServer } from "node:net";

/** Stands between a client and the test's own server on a loopback port, so that the link can fail. */
export async function startProxy(port) {
  const sockets = new Set();
  const silent = new WeakSet();
  let trigger, isRefusing = false, connections = 0;
  const silence = () => sockets.forEach((socket) => silent.add(socket));
  const server = createServer({ noDelay: true }, (near) => {
    if (isRefusing) return near.destroy();
    connections++;
    const far = connect({ port, host: "127.0.0.1", noDelay: true });
    for (const [one, other] of [[near, far], [far, near]]) {
      sockets.add(one);
      one.on("error", () => {}).on("close", () => {
        sockets.delete(one);
        if (!silent.has(one)) other.end();
      });
      one.on("data", (bytes) => {
        if (silent.has(one)) return;
        other.write(bytes);
        if (!trigger?.pattern.test(bytes.toString("latin1"))) return;
        silence();
        trigger.resolve();
        trigger = undefined;
      });
    }
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const cut = () => sockets.forEach((socket) => socket.destroy());
  return {
    port: server.address().port,
    cut,
    connections: () => connections,
    /** Cuts the link, and keeps it cut until `restore`. */
    refuse: () => (isRefusing = true, cut()),
    restore: () => isRefusing = false,
    /** The open connections carry nothing more, not even their end, as when a machine vanishes. */
    silence,
    /** Resolves when bytes that match have been passed on, and the link has gone silent. */
    silenceAfter: (pattern) => new Promise((resolve) => trigger = { pattern, resolve }),
    close: () => (cut(), server.close()),
  };
}
