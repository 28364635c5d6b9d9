// Requests that arrive in the same turn of the event loop, which Deno and Node handle in groups.
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { test } from "node:test";
import { from, json, serving } from "./serving.ts";

/** Not a multiple of a group's size, so that each turn leaves a group that is not full. */
const CROWD = 21;
const ROUNDS = 10;

/** A kept-alive connection. `ask` resolves with the whole answer, or with "closed". */
async function clientOf(port) {
  const socket = connect(port, "127.0.0.1").setNoDelay().setEncoding("latin1");
  await once(socket, "connect");
  let [text, answer] = ["", () => {}];
  socket.on("error", () => {}).on("close", () => answer("closed")).on("data", (chunk) => {
    if ((text += chunk).endsWith("}")) answer(text);
  });
  const ask = (id, { chunked = false, padding = 0 } = {}) => {
    const body = JSON.stringify({ id }) + " ".repeat(padding);
    const rest = chunked
      ? `Transfer-Encoding: chunked\r\n\r\n${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n`
      : `Content-Length: ${body.length}\r\n\r\n${body}`;
    const head = `POST /?id=${id} HTTP/1.1\r\nHost: 127.0.0.1\r\nX-Id: ${id}\r\n`;
    return new Promise((resolve) => {
      [text, answer] = ["", resolve];
      if (socket.destroyed) resolve("closed");
      else socket.write(`${head}Content-Type: application/json\r\n${rest}`);
    });
  };
  return { socket, ask };
}

async function crowdServing(route, body) {
  await serving(route, async (server) => {
    const clients = await Promise.all(Array.from({ length: CROWD }, () => clientOf(server.port)));
    try {
      await body(clients, server);
    } finally {
      for (const { socket } of clients) socket.destroy();
    }
  });
}

const isOk = (answer) => answer.startsWith("HTTP/1.1 200");
const payloadOf = (answer) => JSON.parse(answer.slice(answer.indexOf("{")));

/** Each client asks again as soon as it is answered, for as long as `goesOn` holds. */
const keepAsking = (clients, goesOn) =>
  Promise.all(clients.map(async ({ ask, socket }, at) => {
    const answered = [];
    for (let round = 0; round < 1000; round++) {
      const asking = ask(`${at}-${round}`);
      if (!goesOn(at, round, socket) || !isOk(await asking)) break;
      answered.push(`${at}-${round}`);
    }
    return answered;
  }));

test("each request of a crowd keeps its own URL, headers and body, as does one after it", async () => {
  const route = from({}).transform(({ query, headers, body }) => ({
    ids: [query.id, headers["x-id"], body.id],
  }));
  await crowdServing(route, async (clients, { ctx }) => {
    const check = async ({ ask }, id, shape) =>
      assert.deepEqual(payloadOf(await ask(id, shape)), { ids: [id, id, id] });
    await Promise.all(clients.map(async (client, at) => {
      const shape = { chunked: at % 3 === 1, padding: at % 5 === 2 ? 200_000 : 0 };
      for (let round = 0; round < ROUNDS; round++) await check(client, `${at}-${round}`, shape);
    }));
    await Promise.all(clients.map((client, at) => check(client, `last-${at}`)));
    await check(clients[0], "alone");
    assert.deepEqual(ctx.totals, { completed: CROWD * (ROUNDS + 1) + 1, failed: 0, dropped: 0 });
  });
});

test("clients that hang up in a crowd cost the others nothing", async () => {
  await crowdServing(from({}).transform(({ body }) => body), async (clients) => {
    const answered = await keepAsking(clients, (at, round, socket) => {
      if (at % 2 === 1 && round === 3) return void socket.destroy();
      return round < ROUNDS;
    });
    assert.deepEqual(
      answered.map(({ length }) => length),
      clients.map((_, at) => at % 2 === 1 ? 3 : ROUNDS),
    );
  });
});

test("in a crowd, a request whose client has gone is aborted, and holds no place", async () => {
  const route = from({}).transform(({ body }) => body).to(({ body, signal }) => {
    if (!body.id.endsWith("-3") || signal.aborted) return;
    return new Promise((done) => signal.addEventListener("abort", () => done()));
  }).transform((body) => body);
  await crowdServing(route, async (clients, { ctx, call, errors }) => {
    await keepAsking(clients, (_at, round, socket) => round < 3 || void socket.destroy());
    assert.equal((await call("/", json({ id: "later" }))).status, 200);
    await ctx.drain();
    for (const { message } of errors) assert.match(message, /hung up/);
    assert.equal(ctx.totals.completed, CROWD * 3 + 1);
  });
});

test("a stop amid a crowd answers every request that ran, and runs no other", async () => {
  const ran = [];
  let stop, stopped;
  const route = from({}).transform(({ body }) => {
    if (ran.push(body.id) === CROWD * 3 + 2) stopped = stop();
    return body;
  });
  await crowdServing(route, async (clients, server) => {
    stop = server.stop;
    const answered = await keepAsking(clients, () => true);
    assert.ok(stopped);
    await stopped;
    assert.deepEqual(answered.flat().sort(), ran.sort());
  });
});
