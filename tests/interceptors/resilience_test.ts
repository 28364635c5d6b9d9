import assert from "node:assert/strict";
import { test } from "node:test";
import { Code, ConnectError, createClient } from "@connectrpc/connect";
import {
  createBulkheadInterceptor,
  createCircuitBreakerInterceptor,
  createDefaultInterceptors,
  createFallbackInterceptor,
  createRetryInterceptor,
  createTimeoutInterceptor,
} from "@waycraft/waycraft/interceptors";
import { Health } from "../rpc/internals.ts";
import { aborted, all, failsWith, notes, textsOf } from "../rpc/serving.ts";
import { latch, turns, withFakeTime } from "../support/fake_time.ts";
import { clientOf, failing, SIDES } from "./chain.ts";

const OPEN = /^Circuit breaker is open \(\d consecutive failures\)$/;
const onBothSides = (name, body) => {
  for (const side of SIDES) {
    const on = side === "router" ? "server" : "client";
    test(`${name}, on a ${on}`, () =>
      withFakeTime((time) => body((...rest) => clientOf(side, ...rest), time)));
  }
};
const hanging = (signals) => (_, { signal }) => (signals.push(signal), latch());
const hangingStream = (signals) =>
  async function* (note, { signal }) {
    signals.push(signal);
    yield note;
    await aborted(signal);
  };

onBothSides(
  "a timeout fails the call after 30 s and aborts the handler's signal",
  async (make, time) => {
    const signals = [];
    const client = make([createTimeoutInterceptor()], { say: hanging(signals) });
    const call = failsWith(client.say({}), "DeadlineExceeded", "Request timeout after 30000ms");
    await time.tick(29_999);
    assert.equal(signals[0].aborted, false);
    await time.tick(1);
    await call;
    assert.equal(signals[0].aborted, true);
    await client.peek({});
    assert.equal(time.clock.countTimers(), 0);
  },
);

onBothSides("a timeout covers a whole stream only if it is asked to", async (make, time) => {
  const signals = [];
  const [, limited] = [true, false].map((skipStreaming) => {
    const chain = [createTimeoutInterceptor({ duration: 100, skipStreaming })];
    return all(make(chain, { spell: hangingStream(signals) }).spell({}));
  });
  await time.finish(failsWith(limited, "DeadlineExceeded", "Request timeout after 100ms"));
  assert.deepEqual(signals.map(({ aborted }) => aborted).sort(), [false, true]);
});

onBothSides("a bulkhead runs 10, queues 10 and refuses the next", async (make) => {
  const gate = latch();
  let running = 0;
  const client = make([createBulkheadInterceptor()], { say: () => (running++, gate) });
  const calls = Array.from({ length: 20 }, () => client.say({}));
  await turns();
  assert.equal(running, 10);
  const full = "Bulkhead capacity exceeded (active: 10/10, queued: 10/10)";
  await failsWith(client.peek({}), "ResourceExhausted", full);
  assert.deepEqual(await textsOf(client.spell({ text: "a" })), ["a"]);
  gate.open({});
  await Promise.all(calls);
  assert.equal(running, 20);
});

onBothSides("a stream keeps its place in a bulkhead until its reader leaves", async (make) => {
  const chain = [createBulkheadInterceptor({ capacity: 1, queueSize: 0, skipStreaming: false })];
  const client = make(chain, { spell: hangingStream([]) });
  for await (const _ of client.spell({})) {
    await failsWith(client.say({}), "ResourceExhausted");
    break;
  }
  await turns();
  assert.deepEqual(await textsOf(client.chat(notes("a"))), ["A"]);
  await client.say({});
});

onBothSides("5 failures open one method's circuit, and a trial closes it", async (make, time) => {
  const say = failing();
  const client = make([createCircuitBreakerInterceptor()], { say });
  for (const text of ["Internal", "Unavailable", "Unknown", "DataLoss", "DeadlineExceeded"]) {
    await failsWith(client.say({ text }), text, "as asked");
  }
  await failsWith(
    client.say({}),
    "Unavailable",
    "Circuit breaker is open (5 consecutive failures)",
  );
  await client.peek({});
  await time.tick(30_000);
  await failsWith(client.say({ text: "Internal" }), "Internal");
  await failsWith(client.say({}), "Unavailable", OPEN);
  await time.tick(30_000);
  await client.say({});
  await client.say({});
  assert.equal(say.calls, 8);
});

onBothSides(
  "a caller's mistakes, cancels and deadlines never open the circuit",
  async (make, time) => {
    const peek = ({ count }, { signal }) =>
      count ? aborted(signal).then(() => signal.throwIfAborted()) : {};
    const client = make([createCircuitBreakerInterceptor({ threshold: 1 })], {
      say: failing(),
      peek,
    });
    for (
      const text of [
        "InvalidArgument",
        "NotFound",
        "AlreadyExists",
        "PermissionDenied",
        "Unauthenticated",
        "FailedPrecondition",
        "OutOfRange",
        "Aborted",
        "ResourceExhausted",
        "Unimplemented",
        "Canceled",
      ]
    ) await failsWith(client.say({ text }), text, "as asked");
    await time.finish(failsWith(client.peek({ count: 1 }, { timeoutMs: 1 }), "DeadlineExceeded"));
    await time.tick(1);
    await client.say({});
    await client.peek({});
  },
);

onBothSides("a handler that hangs opens the circuit when it times out", async (make, time) => {
  const client = make([
    createTimeoutInterceptor({ duration: 10 }),
    createCircuitBreakerInterceptor({ threshold: 1 }),
  ], { say: hanging([]) });
  await time.finish(failsWith(client.say({}), "DeadlineExceeded"));
  await failsWith(client.say({}), "Unavailable", OPEN);
});

onBothSides("a stream's late failure counts, if streams are not skipped", async (make) => {
  const spell = async function* (note) {
    yield note;
    throw new ConnectError("late", Code.Internal);
  };
  const client = make([createCircuitBreakerInterceptor({ threshold: 1, skipStreaming: false })], {
    spell,
  });
  await failsWith(all(client.spell({})), "Internal", "late");
  await failsWith(all(client.spell({})), "Unavailable", OPEN);
});

onBothSides("health checks pass a full bulkhead, and never open the circuit", async (make) => {
  const chain = createDefaultInterceptors({
    errorHandler: false,
    bulkhead: { capacity: 1, queueSize: 0 },
    circuitBreaker: { threshold: 1 },
  });
  const check = ({ service }) => failing()({ text: service });
  const client = make(chain, { say: hanging([]) }, (router) => router.service(Health, { check }));
  const health = createClient(Health, client.transport);
  client.say({});
  await turns();
  await failsWith(client.peek({}), "ResourceExhausted");
  await failsWith(health.check({ service: "Internal" }), "Internal");
  await health.check({});
});

onBothSides(
  "a retry makes 3 more calls, after 200, 400 and 800 ms, for its codes only",
  async (make, time) => {
    const [times, refuse] = [[], failing()];
    const say = (note) => (times.push(time.elapsed()), refuse(note));
    const client = make([createRetryInterceptor()], { say });
    await time.finish(failsWith(client.say({ text: "Unavailable" }), "Unavailable"));
    assert.deepEqual(times, [0, 200, 600, 1400]);
    await failsWith(client.say({ text: "Internal" }), "Internal");
    assert.equal(times.splice(0).length, 5);

    const options = {
      maxRetries: 2,
      initialDelay: 10,
      maxDelay: 15,
      retryableCodes: [Code.Aborted],
    };
    await time.finish(
      failsWith(
        make([createRetryInterceptor(options)], { say }).say({ text: "Aborted" }),
        "Aborted",
      ),
    );
    assert.deepEqual(times.map((at) => at - 1400), [0, 10, 25]);
  },
);

onBothSides("a cancel ends a retry's wait", async (make, time) => {
  const [say, cancel] = [failing(), new AbortController()];
  const call = make([createRetryInterceptor()], { say }).say({ text: "Unavailable" }, cancel);
  await turns();
  cancel.abort();
  await assert.rejects(call);
  await time.tick(10_000);
  assert.equal(say.calls, 1);
});

onBothSides("a server stream is retried only until its first message", async (make, time) => {
  let calls = 0;
  const spell = async function* (note) {
    if (++calls > 1) yield note;
    throw new ConnectError("", Code.Unavailable);
  };
  const client = make([createRetryInterceptor({ skipStreaming: false })], { spell });
  const heard = [];
  const read = async () => {
    for await (const { text } of client.spell({ text: "a" })) heard.push(text);
  };
  await time.finish(failsWith(read(), "Unavailable"));
  assert.deepEqual([heard, calls], [["a"], 2]);
});

onBothSides(
  "a fallback answers for a failed service, but not for a caller's mistake",
  async (make) => {
    const handler = (error) => ({ text: `cached after ${Code[error.code]}` });
    const refuse = failing();
    const spell = async function* (note) {
      yield refuse(note);
    };
    const client = make([createFallbackInterceptor({ handler, skipStreaming: false })], {
      say: refuse,
      spell,
    });
    assert.equal((await client.say({ text: "Unavailable" })).text, "cached after Unavailable");
    assert.deepEqual(await textsOf(client.spell({ text: "Internal" })), ["cached after Internal"]);
    await failsWith(client.say({ text: "InvalidArgument" }), "InvalidArgument");
  },
);
