import { startProxy } from "../soak/proxy.ts";

/** A fixture of `eventAdapterContract` for a real server. `adapterOn(port)` makes its adapters. */
export function fixtureOf(server, adapterOn, cleanUp) {
  const proxies = [];
  return {
    adapter: adapterOn(server.port),
    async remote() {
      const proxy = await startProxy(server.port);
      proxies.push(proxy);
      return { ...proxy, adapter: adapterOn(proxy.port), cut: proxy.refuse };
    },
    async cleanUp() {
      for (const proxy of proxies) proxy.close();
      await cleanUp?.();
    },
  };
}
