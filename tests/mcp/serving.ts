import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { craft, direct } from "@waycraft/waycraft";
import { mcp, mcpPlugin } from "@waycraft/waycraft/mcp";
import { running } from "../support/running.ts";

export { running };

/** The SDK's modes for the protocol's versions with a handshake, and for those without. */
export const ERAS = ["legacy", "auto"];

export const tool = (name, options = {}) =>
  craft().id(name).from(mcp(name, { description: `The ${name} tool`, ...options }));

/** Serves tools on a free port. `connect` gives the official client. */
export function serving(routes, options, body, config) {
  const plugin = mcpPlugin({ transport: "http", port: 0, ...options });
  return running(routes, [plugin], async (started) => {
    const [{ port }] = started.named("plugin:mcp:server:listening");
    const url = `http://127.0.0.1:${port}/mcp`;
    const clients = [];
    const connect = async (mode = "legacy", headers = {}) => {
      const client = new Client({ name: "test", version: "1" }, { versionNegotiation: { mode } });
      clients.push(client);
      await client.connect(
        new StreamableHTTPClientTransport(new URL(url), { requestInit: { headers } }),
      );
      return client;
    };
    try {
      return await body({ ...started, url, port, connect });
    } finally {
      for (const client of clients) await client.close();
    }
  }, config);
}

export const call = (client, name, args, options) =>
  client.callTool({ name, arguments: args }, options);

export const textOf = ({ content }) => content.map(({ text }) => text).join("");

export const INITIALIZE = {
  jsonrpc: "2.0",
  id: 0,
  method: "initialize",
  params: {
    protocolVersion: "2025-11-25",
    capabilities: {},
    clientInfo: { name: "test", version: "1" },
  },
};

export const callMessage = (id, name, args = {}) => ({
  jsonrpc: "2.0",
  id,
  method: "tools/call",
  params: { name, arguments: args },
});

export const post = (message, headers = {}) => ({
  method: "POST",
  headers: {
    "content-type": "application/json",
    accept: "application/json, text/event-stream",
    ...headers,
  },
  body: typeof message === "string" ? message : JSON.stringify(message),
});

/** A response's status, session and last message, whether it came as JSON or as events. */
export async function answerOf(response) {
  const { status, headers } = await response;
  const text = await (await response).text();
  const last = [...text.matchAll(/^data: (.+)/gm)].at(-1)?.[1] ?? text;
  return { status, headers, session: headers.get("mcp-session-id"), ...JSON.parse(last || "{}") };
}

/** The route `call`, which hands its body to `mcp(...target)`. */
export const calling = (...target) => craft().id("call").from(direct("call")).to(mcp(...target));
