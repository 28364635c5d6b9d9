import type { Destination, Source } from "../api/adapter.ts";
import type { CraftConfig } from "../api/config.ts";
import type { CraftContext } from "../api/context.ts";
import type { Routes } from "../api/route.ts";
import { craft } from "../dsl/craft.ts";
import { nextTurn } from "../platform/turn.ts";
import { finishesWithin } from "../resilience/sleep.ts";
import { copy } from "../values/copy.ts";
import { deferred, type MaybePromise } from "../values/maybe_promise.ts";
import { casesOf, type ContractCase, ensure, ensureEqual } from "./contract_case.ts";
import { type TestContext, testContext } from "./test_context.ts";

/** A fresh source with messages to give, for one check. */
export interface SourceFixture<Body> {
  /** The source. */
  source: Source<Body>;
  /** What it will give, in order, as `view` shows it. At least two. */
  expected: readonly unknown[];
  /** The part of a body to compare. Default: all of it. */
  view?(body: Body): unknown;
  /** Makes the messages arrive, for a source that waits for them. Called after the start. */
  feed?(context: CraftContext): unknown;
  /** How many messages the peer has seen acknowledged, for a source that acknowledges. */
  acknowledged?(): MaybePromise<number>;
  /** What the context needs. */
  config?: CraftConfig;
  /** Called after the check. */
  cleanUp?(): unknown;
}

/** A fresh destination with nothing in it, for one check. */
export interface DestinationFixture<Body> {
  /** The destination. */
  destination: Destination<Body, unknown>;
  /** What to send. At least two, all different. */
  bodies: readonly Body[];
  /** What has really arrived, in order and in the form of `bodies`. */
  delivered(): MaybePromise<readonly unknown[]>;
  /** Makes every later delivery fail, for a destination that can. */
  sabotage?(): unknown;
  /** What the context needs. */
  config?: CraftConfig;
  /** Routes that it needs beside the one under test. */
  routes?: Routes;
  /** Called after the check. */
  cleanUp?(): unknown;
}

const PATIENCE_MS = 10_000;

async function inTime(work: Promise<unknown>, what: string): Promise<void> {
  ensure(await finishesWithin(work, PATIENCE_MS), `${what} within ${PATIENCE_MS} ms`);
  await work;
}

/** Gives a check a fixture and a way to build contexts, and tidies both away. */
function withFixture<
  Fixture extends { config?: CraftConfig; routes?: Routes; cleanUp?(): unknown },
>(
  make: () => MaybePromise<Fixture>,
  check: (fixture: Fixture, build: (route: Routes) => TestContext) => Promise<void>,
): () => Promise<void> {
  return async () => {
    const fixture = await make();
    let built: TestContext | undefined;
    try {
      await check(
        fixture,
        (route) =>
          built = testContext().with({ shutdown: { timeoutMs: PATIENCE_MS } }).with(
            fixture.config ?? {},
          )
            .routes(route, fixture.routes ?? []).build(),
      );
    } finally {
      await built?.stop();
      await fixture.cleanUp?.();
    }
  };
}

/** The checks that every source must pass. `make` is called once for each. */
export function sourceContract<Body>(
  make: () => MaybePromise<SourceFixture<Body>>,
): ContractCase[] {
  /** Runs the source until a step has seen `count` messages. */
  const receive = async (
    fixture: SourceFixture<Body>,
    build: (route: Routes) => TestContext,
    count: number,
    step: (seen: number) => unknown = () => {},
  ): Promise<{ t: TestContext; seen: unknown[] }> => {
    const seen: unknown[] = [];
    const enough = deferred();
    const t = build(
      craft().id("source-contract").from(fixture.source).to(async ({ body }) => {
        if (seen.push(fixture.view ? fixture.view(body) : body) === count) enough.resolve();
        await step(seen.length);
      }),
    );
    await t.startAndWaitReady();
    // A caller that feeds the source may get the failure that a check provokes.
    Promise.resolve(fixture.feed?.(t.ctx)).catch(() => {});
    await inTime(enough.promise, `${count} messages must arrive`);
    return { t, seen };
  };

  return casesOf({
    "gives each message once, in order": withFixture(make, async (fixture, build) => {
      const { expected, acknowledged } = fixture;
      ensure(expected.length >= 2, "the fixture needs at least two messages");
      const { t, seen } = await receive(fixture, build, expected.length);
      await t.stop();
      ensureEqual(seen, expected, "what arrived");
      ensureEqual(t.errors, [], "the errors");
      if (acknowledged) {
        ensureEqual(await acknowledged(), expected.length, "the count acknowledged");
      }
    }),
    "goes on after a message fails, and does not acknowledge it": withFixture(
      make,
      async (fixture, build) => {
        const { expected, acknowledged } = fixture;
        const { t } = await receive(fixture, build, expected.length, (seen) => {
          if (seen === 1) throw new Error("The first message fails on purpose");
        });
        await t.stop();
        ensureEqual(t.ctx.totals.failed, 1, "the count failed");
        const settledWell = t.ctx.totals.completed + t.ctx.deadLetters.added;
        if (acknowledged) {
          ensure(await acknowledged() <= settledWell, "a failed message must not be acknowledged");
        }
      },
    ),
    "acknowledges nothing that is still in flight": withFixture(make, async (fixture, build) => {
      const held = deferred();
      try {
        const { t } = await receive(fixture, build, 1, () => held.promise);
        await nextTurn();
        ensureEqual(
          await fixture.acknowledged?.() ?? t.ctx.totals.completed,
          0,
          "the count acknowledged",
        );
      } finally {
        held.resolve();
      }
    }),
    "returns when it is aborted, and gives nothing after": withFixture(
      make,
      async (fixture, build) => {
        let returned = false;
        const { source } = fixture;
        const subscribe: Source<Body>["subscribe"] = async (...given) => {
          await source.subscribe(...given);
          returned = true;
        };
        Object.defineProperty(subscribe, "length", { value: source.subscribe.length });
        const watched = new Proxy(source, {
          get(target, key) {
            const value = key === "subscribe" ? subscribe : Reflect.get(target, key);
            return typeof value === "function" && key !== "subscribe" ? value.bind(target) : value;
          },
        });
        const { t, seen } = await receive({ ...fixture, source: watched }, build, 1);
        await inTime(t.stop(), "stop() must end");
        ensure(returned, "subscribe() must return after the abort");
        const count = seen.length;
        await nextTurn();
        ensureEqual(seen.length, count, "the count of messages after the stop");
        ensureEqual(t.errors, [], "the errors");
      },
    ),
  });
}

/** The checks that every destination must pass. `make` is called once for each. */
export function destinationContract<Body>(
  make: () => MaybePromise<DestinationFixture<Body>>,
): ContractCase[] {
  const sorted = (bodies: readonly unknown[]): string[] =>
    bodies.map((body) => JSON.stringify(body)).sort();

  return casesOf({
    "delivers each body once, in order, and leaves it unchanged": withFixture(
      make,
      async (fixture, build) => {
        const { bodies, destination } = fixture;
        ensure(bodies.length >= 2, "the fixture needs at least two bodies");
        const sent = copy(bodies);
        const t = build(
          craft().from<Body>(async (_context, handler) => {
            for (const body of sent) await handler(body);
          }).to(destination),
        );
        ensureEqual((await t.test()).completed, bodies.length, "the count completed");
        ensureEqual(await fixture.delivered(), bodies, "what was delivered");
        ensureEqual(sent, bodies, "the bodies after sending");
      },
    ),
    "has delivered a message by the time that it is acknowledged": withFixture(
      make,
      async (fixture, build) => {
        let atAck: readonly unknown[] | undefined;
        await build(
          craft().from<Body>(async (_context, handler) => {
            await handler(
              fixture.bodies[0],
              {},
              async () => atAck = [...await fixture.delivered()],
            );
          }).to(fixture.destination),
        ).test();
        ensureEqual(atAck, fixture.bodies.slice(0, 1), "what was delivered at the acknowledgement");
      },
    ),
    "keeps concurrent messages whole": withFixture(make, async (fixture, build) => {
      await build(
        craft().from<Body>(async (_context, handler) => {
          await Promise.all(fixture.bodies.map((body) => handler(body)));
        }).to(fixture.destination),
      ).test();
      ensureEqual(sorted(await fixture.delivered()), sorted(fixture.bodies), "what was delivered");
    }),
    "acknowledges only what it delivered": withFixture(make, async (fixture, build) => {
      const acks: boolean[] = [];
      await build(
        craft().from<Body>(async (_context, handler) => {
          const [first, second] = fixture.bodies;
          await new Promise((settled) => handler(first, {}, ({ ack }) => settled(acks.push(ack))));
          await fixture.sabotage?.();
          await handler(second, {}, ({ ack }) => acks.push(ack));
        }).to(fixture.destination),
      ).test();
      ensureEqual(acks, [true, !fixture.sabotage], "the acknowledgements");
    }),
  });
}
