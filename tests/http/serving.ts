import { connect } from "node:net";
import { craft, http } from "@waycraft/waycraft";
import { testContext } from "@waycraft/waycraft/testing";

export const from = (options, start = craft()) => start.from(http(options));

export const json = (value, headers = {}) => ({
  method: "POST",
  headers: { "content-type": "application/json", ...headers },
  body: JSON.stringify(value),
});

export const typed = (type, body, headers = {}) => ({
  method: "POST",
  headers: { "content-type": type, ...headers },
  body,
});

/** Builds a context on a free loopback port. `opened` resolves once that is open. */
export function onFreePort(routes, config = {}) {
  const t = testContext().with({ http: { port: 0, host: "127.0.0.1" } }).with(config)
    .routes(routes).build();
  const server = { ...t };
  server.opened = new Promise((resolve) =>
    t.ctx.once("http:listening", ({ details }) => resolve(Object.assign(server, details)))
  );
  server.call = async (path, init) => {
    const response = await fetch(server.url + path, init);
    const bytes = new Uint8Array(await response.arrayBuffer());
    const text = new TextDecoder().decode(bytes);
    const isJson = text && response.headers.get("content-type")?.startsWith("application/json");
    const { status, headers } = response;
    return { status, headers, bytes, body: isJson ? JSON.parse(text) : text };
  };
  return server;
}

/** Serves `routes` for as long as `body` runs. */
export async function serving(routes, body, config) {
  const server = onFreePort(routes, config);
  await server.startAndWaitReady();
  try {
    return await body(server);
  } finally {
    await server.stop();
  }
}

/** A connection on which the test writes the request's bytes itself. `reply` is the first answer. */
export function rawCall(port, head) {
  const socket = connect(port, "127.0.0.1");
  socket.on("error", () => {});
  socket.write(`${head.join("\r\n")}\r\nHost: 127.0.0.1\r\n\r\n`);
  const reply = new Promise((resolve) => {
    socket.once("data", (data) => resolve(String(data)));
    socket.once("close", () => resolve("closed"));
  });
  return { socket, reply };
}
