import { craft, simple } from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";

/** Runs `bodies` through the steps that `build` adds, and gives what came out and what happened. */
export async function through(bodies, build, { start = craft(), config = {}, routes = [] } = {}) {
  const out = spy();
  const events = [];
  const t = testContext().with(config).on("*", (event) => events.push(event))
    .routes(build(start.id("r").from(simple(bodies))).to(out), routes).build();
  const totals = await t.test();
  const named = (suffix) =>
    events.filter(({ name }) => name.endsWith(suffix)).map(({ details }) => details);
  return { bodies: out.receivedBodies(), out, totals, errors: t.errors, events, named, ctx: t.ctx };
}

/** A source that awaits room for each body, and records each settlement. */
export function settling(bodies) {
  const source = {
    settled: [],
    pulled: 0,
    async subscribe(_context, handler, { signal }) {
      for (const body of bodies) {
        if (signal.aborted) return;
        source.pulled++;
        await handler(
          body,
          undefined,
          (settlement) => source.settled.push({ body, ...settlement }),
        );
      }
    },
  };
  return source;
}

/** A source that the test feeds with `push`, and that stays open until the context stops. */
export function manual() {
  const source = {
    settled: [],
    subscribe(_context, handler, { signal }) {
      source.push = (body, options) =>
        handler(
          body,
          undefined,
          (settlement) => source.settled.push({ body, ...settlement }),
          options,
        );
      return new Promise((done) => signal.addEventListener("abort", done));
    },
  };
  return source;
}

/** A logger for `log.logger` that keeps its entries. */
export function recordingLogger() {
  const entries = [];
  const levels = ["trace", "debug", "info", "warn", "error", "fatal"];
  const methods = levels.map((
    level,
  ) => [level, (fields, msg) => entries.push({ level, msg, ...fields })]);
  const warnings = () => entries.filter(({ level }) => level === "warn").map(({ msg }) => msg);
  return { entries, warnings, ...Object.fromEntries(methods) };
}

export const fail = (message = "boom") => {
  throw new Error(message);
};
