import { memoryState } from "@waycraft/waycraft";
import { consolePlugin } from "@waycraft/waycraft/console";
import { testContext } from "@waycraft/waycraft/testing";

/** Runs `routes` with the console on, and gives `body` its address and a way to call it. */
export async function withConsole(routes, body, { options = {}, config = {} } = {}) {
  let url;
  const t = testContext()
    .with({ state: { ...memoryState(), durable: true }, ...config })
    .with({ plugins: [consolePlugin({ port: 0, host: "127.0.0.1", ...options })] })
    .on("plugin:console:listening", ({ details }) => url = details.url)
    .routes(routes).build();
  const read = (name, query) =>
    fetch(`${url}/api/${name}?${new URLSearchParams(query)}`).then((r) => r.json());
  const write = (name, input) =>
    fetch(`${url}/api/${name}`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(input),
    }).then((r) => r.json());
  try {
    await t.startAndWaitReady();
    await t.drain();
    return await body({ t, url, read, write });
  } finally {
    await t.stop();
  }
}
