import { setTimeout as wait } from "node:timers/promises";
import { startDestination } from "./destination.ts";
import { startProxy } from "./proxy.ts";

/** What the paths with a server share: a connection to cut, a destination to fail, and a restart. */
export async function around(server, ledger) {
  const proxy = await startProxy(server.port);
  const destination = await startDestination(ledger);
  return {
    port: proxy.port,
    destination: destination.url,
    faults: {
      "restart the server": (ms) => server.halt().then(() => wait(ms / 2)).then(server.resume),
      "cut the connection": proxy.cut,
      "fail the destination": destination.fail,
    },
    close: () => (proxy.close(), destination.close(), server.remove()),
  };
}
