import { setTimeout as wait } from "node:timers/promises";
import { until } from "../support/peers.ts";
import { startDestination } from "./destination.ts";
import { startProxy } from "./proxy.ts";

/** How long the workers wait for their server. A silent link outlasts it. */
export const TIMEOUT_MS = 1500;

/**
 * What the paths with a server share: a link to cut or silence, a destination to fail, and a
 * restart. `outages` are the path's own faults, each a function that gives the one that ends it.
 */
export async function around(server, ledger, outages = {}) {
  // A later restart would hide a worker that stays stuck, so the same process must deliver again.
  const survived = (name, begin, leastMs = 0) => async (ms) => {
    const end = await begin();
    await wait(leastMs + ms);
    await end();
    await until(`a delivery after the fault "${name}"`, ledger.progress());
  };
  const proxy = await startProxy(server.port);
  const destination = await startDestination(ledger);
  return {
    port: proxy.port,
    destination: destination.url,
    faults: {
      "restart the server": (ms) => server.halt().then(() => wait(ms / 2)).then(server.resume),
      "cut the connection": proxy.cut,
      "fail the destination": destination.fail,
      "silence the link": survived(
        "silence the link",
        () => (proxy.silence(), proxy.cut),
        TIMEOUT_MS,
      ),
      ...Object.fromEntries(
        Object.entries(outages).map(([name, begin]) => [name, survived(name, begin)]),
      ),
    },
    close: () => (proxy.close(), destination.close(), server.remove()),
  };
}
