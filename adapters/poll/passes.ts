/**
 * Runs the passes of a source that looks for data once, at an interval or on a cron schedule. Two
 * passes of one route never overlap, in one process or across replicas.
 *
 * @module
 */
import type { Route } from "../../src/api/adapter.ts";
import type { CraftContext, ScheduledTick } from "../../src/api/context.ts";
import { fieldOf, isRetryable, messageOf, RoutecraftError } from "../../src/errors.ts";
import {
  backoffAfter,
  holdLease,
  hostOf,
  millisecondsOf,
  pause,
  requireRouteId,
  type Rule,
  whenAborted,
} from "../../src/kit/mod.ts";
import { runtimeName } from "../../src/platform/runtime.ts";
import { pauseUntil } from "../../src/resilience/sleep.ts";
import { isNewerFormat } from "../../src/state/codec.ts";
import { type Duration, positiveDuration } from "../../src/values/duration.ts";
import { scheduleOf } from "../schedule/cron_schedule.ts";

const BACKOFF = { backoffMs: 250, exponential: true, maxBackoffMs: 30_000, jitter: 0.2 };
/** A platform gives a scheduled call only so much time, and will call again. */
const MAX_ATTEMPTS_IN_A_TICK = 4;

/** What a source was given, with its own name and schedule. */
export interface Subscription {
  /** Names the source in messages. */
  owner: string;
  /** A duration or a cron expression. Without it there is one pass. */
  every?: Duration | undefined;
  /** Whether each replica reads for itself, without taking turns. */
  everyReplica?: boolean;
  context: CraftContext;
  route: Route;
  signal: AbortSignal;
  onReady(): void;
}

/** What one pass is given. */
export interface Pass {
  /** Aborts when the source stops, or when another replica has taken over. */
  signal: AbortSignal;
  /** Whether another replica has taken over, so that this one must save nothing more. */
  readonly isReplaced: boolean;
  /** Calls `work` until it succeeds or its failure is final. The route is unhealthy meanwhile. */
  retrying<T>(work: () => Promise<T>, mayPass?: (error: unknown) => boolean): Promise<T>;
  /** For long `work` to say, before it has ended, that the peer answers again. */
  recovered(): void;
}

type RunPass = (pass: Pass) => Promise<void>;

const isCron = (every: unknown): every is string =>
  typeof every === "string" && !positiveDuration[1](every);

export const everyRule: Rule = [
  'a duration such as "5m", or a cron expression such as "*/5 * * * *"',
  (value) => {
    try {
      return isCron(value)
        ? /^@|\s/.test(value) && !!scheduleOf(value, {})
        : positiveDuration[1](value);
    } catch {
      return false;
    }
  },
];

/** Only a wrong option and a newer stored format cannot be mended while the program runs. */
function isFinal(error: unknown): boolean {
  return fieldOf(error, "code") === "RC5003" || isNewerFormat(error);
}

/** Makes a function that logs each warning once, however many passes meet it. */
export function warnerOf({ context, route }: Subscription): (message: string) => void {
  const warned = new Set<string>();
  return (message) => {
    if (!warned.has(message)) context.logger.warn({ route: route.definition.id }, message);
    warned.add(message);
  };
}

/** Says that the source is ready, and resolves when it has stopped or its only pass has ended. */
export function runPasses(subscription: Subscription, runPass: RunPass): Promise<void> {
  const { owner, every, everyReplica, context, route, signal, onReady } = subscription;
  if (context.state.shared && !everyReplica) {
    requireRouteId(route.definition, `${owner} on a shared store`);
  }
  const isHosted = hostOf(context).startedBy === "scheduled" || runtimeName() === "workers";
  const isExternal = isHosted && isCron(every);
  if (isHosted && every !== undefined && !isExternal) {
    warnerOf(subscription)(
      `${owner} has an interval, but this platform may stop timers between calls. ` +
        "Give every the cron expression of a trigger.",
    );
  }
  const lifetime = (isExternal ? onTicks(subscription, runPass) : onOwnClock(subscription, runPass))
    .catch((error) => signal.aborted ? undefined : Promise.reject(error));
  // The last checkpoint is saved after the stop has begun, and the store must stay open for it.
  signal.addEventListener("abort", () => context.track(lifetime.catch(() => {})), { once: true });
  onReady();
  return lifetime;
}

/** One replica keeps the turn for as long as it lives, and the others wait for it. */
async function onOwnClock(subscription: Subscription, runPass: RunPass): Promise<void> {
  const { every, signal } = subscription;
  if (every === undefined) return await inTurn(subscription, "waits", runPass);
  const nextAfter = isCron(every)
    ? scheduleOf(every, {})
    : (ms: number): number => ms + millisecondsOf(every);
  const repeat: RunPass = async (pass) => {
    let due = isCron(every) ? nextAfter(Date.now()) : Date.now();
    while (due !== undefined && await pauseUntil(due, pass.signal)) {
      const startedAt = Date.now();
      await reporting(subscription, pass.signal, () => runPass(pass));
      // A tick that falls into a pass is skipped, and an interval that it outlasts is over.
      due = nextAfter(isCron(every) ? Date.now() : startedAt);
    }
    await whenAborted(pass.signal);
  };
  do await reporting(
    subscription,
    signal,
    () => inTurn(subscription, "waits", repeat),
    false,
  ); while (await pause(1000, signal));
}

async function onTicks(subscription: Subscription, runPass: RunPass): Promise<void> {
  const { every, context, signal } = subscription;
  const words = (expression: unknown): string =>
    String(expression).trim().split(/\s+/).join(" ").toUpperCase();
  const listener = ({ cron }: ScheduledTick): Promise<void> | undefined => {
    if (words(cron) !== words(every)) return undefined;
    const pass = inTurn(subscription, "skips", runPass);
    context.track(pass.catch(() => {}));
    return pass;
  };
  const { schedules } = hostOf(context);
  schedules.add(listener);
  await whenAborted(signal);
  schedules.delete(listener);
}

/** A failure of `work` makes the route unhealthy until a later pass ends well. */
async function reporting(
  { owner, context, route, onReady }: Subscription,
  signal: AbortSignal,
  work: () => Promise<void>,
  heals = true,
): Promise<void> {
  try {
    await work();
    if (heals) onReady();
  } catch (error) {
    if (signal.aborted) return;
    if (isFinal(error)) throw error;
    const message = `A pass of ${owner} failed, and the next will try again: ${messageOf(error)}`;
    context.logger.error({ err: error, route: route.definition.id }, message);
    context.emit("error", { error, route });
    route.reportUnhealthy(error);
  }
}

/** Runs `work` under the route's lease. If another has it, this call waits or is skipped. */
async function inTurn(
  subscription: Subscription,
  ifTaken: "waits" | "skips",
  work: RunPass,
): Promise<void> {
  const { owner, everyReplica, context: { state, logger }, route, signal } = subscription;
  const { id } = route.definition;
  const controller = new AbortController();
  const stop = (): void => controller.abort(signal.reason);
  const maxAttempts = ifTaken === "skips" ? MAX_ATTEMPTS_IN_A_TICK : Infinity;
  const pass = {
    signal: controller.signal,
    isReplaced: false,
    recovered: subscription.onReady,
    retrying: retrierOf(subscription, controller.signal, maxAttempts),
  };
  const onLost = (): void => {
    pass.isReplaced = true;
    controller.abort(new RoutecraftError("RC6001", `Another process has taken over ${owner}.`));
  };
  const take = (patienceMs: number): ReturnType<typeof holdLease> =>
    pass.retrying(() => holdLease(state, "passes", id, patienceMs, { signal, onLost }));

  signal.throwIfAborted();
  signal.addEventListener("abort", stop, { once: true });
  let release: (() => Promise<void>) | undefined;
  try {
    if (!everyReplica && !(release = await take(0))) {
      const next = ifTaken === "skips" ? "this tick is skipped" : "this process waits";
      logger.info({ route: id }, `${owner} is being read already, so ${next}.`);
      if (ifTaken === "skips") return;
      release = await take(Infinity);
    }
    await work(pass);
  } finally {
    signal.removeEventListener("abort", stop);
    // A lease that cannot be given back lapses by itself.
    await release?.().catch(() => {});
  }
}

function retrierOf(
  { owner, context, route, onReady }: Subscription,
  signal: AbortSignal,
  maxAttempts: number,
): Pass["retrying"] {
  return async (work, mayPass = isRetryable) => {
    for (let attempt = 1;; attempt++) {
      try {
        const result = await work();
        if (attempt > 1) onReady();
        return result;
      } catch (err) {
        if (signal.aborted || attempt >= maxAttempts || !mayPass(err)) throw err;
        const waitMs = backoffAfter(attempt, BACKOFF, err);
        const message = `${owner} tries again in ${waitMs} ms: ${messageOf(err)}`;
        context.logger.warn({ err, route: route.definition.id }, message);
        // Being told to slow down is no fault.
        if (fieldOf(err, "code") !== "RC5013") route.reportUnhealthy(err);
        if (!await pause(waitMs, signal)) throw signal.reason;
      }
    }
  };
}
