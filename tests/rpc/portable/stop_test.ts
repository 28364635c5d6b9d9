import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { test } from "node:test";
import {
  createHealthcheckManager,
  createServer,
  Healthcheck,
  Reflection,
  ServingStatus,
} from "@waycraft/waycraft/rpc";
import { latch } from "../../support/fake_time.ts";
import { accepts, until } from "../../support/peers.ts";
import { Health, v1 } from "../internals.ts";
import { aborted, all, echo, failsWith, GRPC, HTTP1, silently, withServer } from "../serving.ts";

const { SERVING, NOT_SERVING } = ServingStatus;

test("the events come in order, a listener's failure harms nothing, and a server starts once", async () => {
  const server = silently(() => createServer({ port: 0 }));
  const seen = [];
  const removed = () => seen.push("removed");
  server.on("start", () => Promise.reject(new Error("boom"))).on("ready", removed)
    .off("ready", removed);
  for (const name of ["start", "ready", "stopping", "stop", "error"]) {
    server.once(name, () => seen.push(`${name} ${server.address?.host}`));
  }
  await Promise.all([server.start(), server.start()]);
  const { port } = server.address;
  await Promise.all([server.stop(), server.stop()]);
  assert.deepEqual(seen, [
    "start undefined",
    "ready 127.0.0.1",
    "stopping 127.0.0.1",
    "stop undefined",
  ]);
  assert.equal(await accepts(port), false);
  await assert.rejects(server.start(), { code: "RC3002" });
});

test("a stop during the start leaves no port open, and never says ready", async () => {
  let ready = false;
  const server = createServer({ port: 0 }).on("ready", () => ready = true);
  await Promise.all([server.start(), server.stop()]);
  assert.deepEqual([ready, server.address], [false, null]);
});

test("stop() reports not serving, ends Watch and idle connections, then drains the calls", () => {
  const manager = createHealthcheckManager();
  const gate = latch();
  let entered = 0;
  const say = async (note) => (entered++, await gate, note);
  const protocols = [Healthcheck({ manager }), Reflection()];
  return withServer({ services: [echo({ say })], protocols }, async ({ client, server }) => {
    manager.update(SERVING);
    const { port } = server.address;
    const idle = connect(port, "127.0.0.1").resume();
    const idleClosed = once(idle, "close");
    await once(idle, "connect");
    const watch = client(GRPC, Health).watch({})[Symbol.asyncIterator]();
    assert.equal((await watch.next()).value.status, SERVING);
    const questions = async function* () {
      yield { messageRequest: { case: "listServices", value: "" } };
      await gate;
    };
    const reflection = client(GRPC, v1.ServerReflection).serverReflectionInfo(questions())
      [Symbol.asyncIterator]();
    await reflection.next();
    const calls = [client(GRPC).say({ text: "h2" }), client(HTTP1).say({ text: "h1" })];
    await until("both calls", () => entered === 2);

    let stopped = false;
    const stopping = server.stop().then(() => stopped = true);
    assert.equal(manager.getStatus("lab.v1.EchoService"), NOT_SERVING);
    assert.equal((await watch.next()).value.status, NOT_SERVING);
    assert.equal((await watch.next()).done, true);
    assert.equal((await reflection.next()).done, true);
    await idleClosed;
    assert.deepEqual([await accepts(port), stopped], [false, false]);
    gate.open();
    assert.deepEqual((await Promise.all(calls)).map(({ text }) => text), ["h2", "h1"]);
    await stopping;
  });
});

test("at its deadline stop() fails what is left, and aborts the signals", () => {
  const signals = [];
  const never = (_, { signal }) => (signals.push(signal), new Promise(() => {}));
  const spell = async function* (note, call) {
    yield note;
    await never(note, call);
  };
  const options = { services: [echo({ say: never, spell })], shutdown: { timeoutMs: 50 } };
  return withServer(options, async ({ client, server }) => {
    const calls = [GRPC, HTTP1].flatMap((way) => [client(way).say({}), all(client(way).spell({}))])
      .map((call) => failsWith(call, "Unavailable", /stopped before the call ended/));
    await until("the calls", () => signals.length === 4);
    await server.stop();
    await Promise.all([...calls, ...signals.map(aborted)]);
  });
});

test("a large response that is under way is not cut by the stop", () => {
  const text = "x".repeat(8_000_000);
  const entered = [latch(), latch()];
  const gate = latch();
  const say = async ({ count }) => (entered[count].open(), await gate, { text });
  return withServer({ services: [echo({ say })] }, async ({ client, server }) => {
    const calls = [GRPC, HTTP1].map((way, count) =>
      client({ ...way, acceptCompression: [] }).say({ count })
    );
    await Promise.all(entered);
    const stopping = server.stop();
    gate.open();
    for (const reply of await Promise.all(calls)) assert.equal(reply.text.length, text.length);
    await stopping;
  });
});
