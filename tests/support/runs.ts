import assert from "node:assert/strict";
import { context, craft, memoryState, simple } from "@waycraft/waycraft";
import { recordingLogger } from "./routes.ts";

/** A store in memory that outlives its contexts, as a durable one does. */
export function lastingState() {
  const store = memoryState();
  const methods = ["get", "set", "delete", "list", "acquire", "release"];
  return {
    ...Object.fromEntries(methods.map((name) => [name, store[name].bind(store)])),
    durable: true,
    shared: false,
    close: () => Promise.resolve(),
  };
}

/** A context that records its log and the errors of its failed messages. */
export function contextOf(routes, config = {}) {
  const logger = recordingLogger();
  const errors = [];
  const ctx = context().with({ state: lastingState(), log: { logger }, ...config })
    .on("route:*:exchange:failed", ({ details }) => errors.push(details.error))
    .routes(routes).build();
  return { ctx, errors, logger };
}

export async function run(routes, config) {
  const made = contextOf(routes, config);
  return { ...made, totals: await made.ctx.run() };
}

/** Sends each of `bodies` as a message. */
export const write = (bodies, destination, config) =>
  run(craft().id("write").from(simple(bodies)).to(destination), config);

/** Reads a source to its end. `each` is awaited for each row. */
export async function read(source, config, each) {
  const rows = [];
  const route = craft().id("read").from(source).to(({ body }) => {
    rows.push(body);
    return each?.(body, rows.length);
  });
  return { ...await run(route, config), rows, ids: rows.map(({ id }) => id) };
}

/** The message with which a source gives up, whether just before its context has started or after. */
export function endOf(source) {
  return read(source).then(({ logger, totals, rows }) => {
    assert.deepEqual([totals.failed, rows], [1, []]);
    return logger.entries.at(-1).msg;
  }, ({ message }) => message);
}

export const range = (count, from = 1) => Array.from({ length: count }, (_, at) => from + at);
