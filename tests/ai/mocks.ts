// No hosted model is reachable from a test. Every provider here is a mock on a loopback port.
import { createServer } from "node:http";
import { LLMock } from "@copilotkit/aimock";
import { craft, direct } from "@waycraft/waycraft";
import { embeddingPlugin, llmPlugin } from "@waycraft/waycraft/ai";
import { running } from "../support/running.ts";

export const KEY = "sk-hunter22";

/** Calls `body` with the address of aimock, which speaks each provider's format, and with the mock. */
export async function withAimock(body) {
  const mock = new LLMock({ host: "127.0.0.1", port: 0, logLevel: "silent" });
  const url = await mock.start();
  try {
    return await body(url, mock);
  } finally {
    // Deno would wait until the idle connections time out.
    mock.serverInstance.server.closeAllConnections();
    await mock.stop();
  }
}

/** A server that records requests as they are on the wire. `answer` gives a JSON body or a Response. */
export async function withScripted(answer, body) {
  const requests = [];
  const server = createServer(async (request, response) => {
    let text = "";
    for await (const chunk of request.setEncoding("utf8")) text += chunk;
    const seen = { path: request.url, headers: request.headers, body: JSON.parse(text || "null") };
    requests.push(seen);
    const given = await answer(seen, response);
    if (given === undefined) return;
    const reply = typeof given.arrayBuffer === "function" ? given : Response.json(given);
    response.writeHead(reply.status, Object.fromEntries(reply.headers));
    response.end(new Uint8Array(await reply.arrayBuffer()));
  });
  await new Promise((done) => server.listen(0, "127.0.0.1", done));
  try {
    return await body(`http://127.0.0.1:${server.address().port}`, requests);
  } finally {
    server.closeAllConnections();
    await new Promise((done) => server.close(done));
  }
}

/** Both plugins, with every provider at `baseURL`. */
export function pluginsAt(baseURL, { defaultOptions, ...settings } = {}) {
  const { api, ...each } = { apiKey: KEY, baseURL, ...settings };
  const others = { anthropic: each, ollama: each, openrouter: each, gemini: each };
  return [
    llmPlugin({ providers: { openai: { ...each, api }, ...others }, defaultOptions }),
    embeddingPlugin({ providers: { openai: each, ollama: each } }),
  ];
}

export const asking = (destination) => craft().id("ask").from(direct("ask")).to(destination);

/** Sends one body to a destination whose providers are at `url`. */
export const ask = (url, destination, body = "Hello", { routes = [], headers, ...settings } = {}) =>
  running(
    [asking(destination), routes],
    pluginsAt(url, settings),
    ({ ctx }) => ctx.send("ask", body, headers),
  );

/** A reply of OpenAI's chat API. */
export const chat = (content, finish_reason = "stop", more = {}) => ({
  id: "1",
  created: 1,
  model: "m",
  choices: [{ index: 0, finish_reason, message: { role: "assistant", content, ...more } }],
  usage: { prompt_tokens: 3, completion_tokens: 2, total_tokens: 5 },
});
