import assert from "node:assert/strict";
import process from "node:process";
import { Code, createClient } from "@connectrpc/connect";
import {
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
  Http2SessionManager,
} from "@connectrpc/connect-node";
import { context, craft } from "@waycraft/waycraft";
import { createServer, rpc, rpcPlugin } from "@waycraft/waycraft/rpc";
import { recordingLogger } from "../support/routes.ts";
import { EchoService } from "./gen/lab/v1/echo_pb.ts";
import { mendOnDeno } from "./internals.ts";

export { EchoService };
export const { say, peek, spell, gather, chat } = EchoService.method;

const TRANSPORTS = {
  "connect": createConnectTransport,
  "grpc": createGrpcTransport,
  "grpc-web": createGrpcWebTransport,
};

export const WAYS = [
  ["connect", "1.1"],
  ["connect", "2"],
  ["grpc-web", "1.1"],
  ["grpc-web", "2"],
  ["grpc", "2"],
].map(([protocol, httpVersion]) => ({ protocol, httpVersion }));
export const [HTTP1, GRPC] = [WAYS[0], WAYS[4]];

export async function* streamOf(items) {
  yield* items;
}

export async function all(stream) {
  const items = [];
  for await (const item of stream) items.push(item);
  return items;
}

export const textsOf = async (stream) => (await all(stream)).map(({ text }) => text);
export const notes = (...texts) => streamOf(texts.map((text) => ({ text })));

export const aborted = (signal) =>
  new Promise((resolve) => signal.aborted ? resolve() : signal.addEventListener("abort", resolve));

export const ECHO = {
  say: (note) => note,
  peek: (note) => note,
  spell: ({ text }) => notes(...text),
  gather: async (requests) => ({ text: (await textsOf(requests)).join("") }),
  async *chat(requests) {
    for await (const { text } of requests) yield { text: text.toUpperCase() };
  },
};

export const echo = (own = {}, options) => (router) =>
  router.service(EchoService, { ...ECHO, ...own }, options);

/** Asserts that a call fails with a code, such as "NotFound", and gives its error. */
export async function failsWith(call, code, message) {
  const error = await call.then(() => assert.fail(`Expected ${code}`), (error) => error);
  assert.equal(Code[error.code], code, error.message);
  if (typeof message === "string") assert.equal(error.rawMessage, message);
  else if (message) assert.match(error.rawMessage, message);
  return error;
}

/** Gives `body` connect-es's own clients for a server, and closes them after it. */
export async function withClients(baseUrl, body) {
  const sessions = [];
  const client = (
    { protocol, httpVersion, nodeOptions, ...more } = GRPC,
    service = EchoService,
  ) => {
    const sessionManager = new Http2SessionManager(baseUrl, {}, nodeOptions);
    mendOnDeno(sessionManager);
    sessions.push(sessionManager);
    const options = { baseUrl, httpVersion, nodeOptions, sessionManager, ...more };
    return createClient(service, TRANSPORTS[protocol](options));
  };
  const post = async (path, body, headers) => {
    const response = await fetch(`${baseUrl}/lab.v1.${path}`, {
      method: "POST",
      headers: { "content-type": "application/json", ...headers },
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
    const text = await response.text();
    return { status: response.status, headers: response.headers, body: text && JSON.parse(text) };
  };
  try {
    return await body({ url: baseUrl, client, post });
  } finally {
    for (const session of sessions) session.abort();
  }
}

/** Makes something whose log on standard error is silent. */
export function silently(make) {
  const before = process.env.LOG_LEVEL;
  process.env.LOG_LEVEL = "silent";
  try {
    return make();
  } finally {
    process.env.LOG_LEVEL = before ?? "";
  }
}

/** Runs `createServer` on a free loopback port for as long as `body` does. */
export async function withServer(options, body) {
  const server = silently(() =>
    createServer({ port: 0, host: "127.0.0.1", services: [echo()], ...options })
  );
  await server.start();
  try {
    return await withClients(server.address.url, (tools) => body({ ...tools, server }));
  } finally {
    await server.stop();
  }
}

export const from = (method, options) => craft().id(method.localName).from(rpc(method, options));

/** Runs a context with `rpcPlugin` on a free loopback port for as long as `body` does. */
export async function withRoutes(routes, body, { config = {}, ...options } = {}) {
  const [logger, errors] = [recordingLogger(), []];
  let url;
  const ctx = context()
    .with({ log: { logger }, plugins: [rpcPlugin({ port: 0, host: "127.0.0.1", ...options })] })
    .with(config)
    .on("rpc:listening", ({ details }) => url = details.url)
    .on("error", ({ details }) => errors.push(details.error))
    .routes(routes).build();
  await ctx.start();
  try {
    return await withClients(
      url ?? "http://127.0.0.1",
      (tools) => body({ ...tools, ctx, errors, logger }),
    );
  } finally {
    await ctx.stop();
  }
}
