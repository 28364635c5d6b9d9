import FakeTimers from "@sinonjs/fake-timers";

const realImmediate = setImmediate;

/** Lets the engine's own turns of the event loop pass. They are real under fake time. */
export async function turns(count = 6) {
  for (let turn = 0; turn < count; turn++) await new Promise((done) => realImmediate(done));
}

/** Runs `body` under a fake clock. `time.tick(ms)` advances it and lets the engine catch up. */
export async function withFakeTime(body, now = "2026-01-01T00:00:00Z") {
  const clock = FakeTimers.install({
    now: new Date(now),
    toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "Date", "performance"],
    loopLimit: 1e6,
  });
  const startedAt = clock.now;
  const time = {
    clock,
    elapsed: () => clock.now - startedAt,
    async tick(ms) {
      const until = clock.now + ms;
      // One timer at a time, so that what each sets in motion schedules its own timers on time.
      let arrived = false;
      await turns();
      setTimeout(() => arrived = true, ms);
      while (!arrived) {
        clock.next();
        await turns(3);
      }
      clock.tick(until - clock.now);
      await turns();
    },
    /** Advances the clock until `promise` settles, and settles as it did. */
    async finish(promise) {
      let settled = false;
      promise.then(() => settled = true, () => settled = true);
      for (let idle = 0; !settled; idle++) {
        // More turns than a stop takes, or the clock would jump to its deadline.
        await turns(12);
        if (!settled && clock.countTimers() > 0) clock.next();
        if (idle > 20_000) throw new Error("It never finished");
      }
      return promise;
    },
  };
  try {
    return await body(time);
  } finally {
    clock.uninstall();
  }
}

export const wait = (ms) => new Promise((done) => setTimeout(done, ms));

/** A promise with its `open` function. */
export function latch() {
  let open;
  const promise = new Promise((resolve) => open = resolve);
  return Object.assign(promise, { open });
}
