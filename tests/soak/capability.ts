// What the soak's workers run. SOAK_PATH names the file in paths/ that gives the route's two ends.
import { readdirSync } from "node:fs";
import process from "node:process";
import { setTimeout as wait } from "node:timers/promises";
import { craft, http } from "@waycraft/waycraft";
import { importPath } from "./import_path.ts";
import { isPoison } from "./ledger.ts";

const { env } = process;
const { ends } = await importPath(env.SOAK_PATH);
const {
  source,
  numberOf,
  config,
  // What a path adds before from(), before the first step, and before the destination.
  before,
  first,
  last,
  destination = http({ url: env.DESTINATION, method: "POST", body: ({ body }) => body }),
} = ends(env);

/** The mistake that the ledger must catch: a message is acknowledged as soon as it is read. */
const acknowledgingEarly = {
  ...source,
  subscribe(context, handler, abortController, onReady, route) {
    const early = (body, headers, settle, options) => {
      // A webhook answers 202 for a message that it is told was parked.
      settle?.({ ack: true, outcome: "completed", exchange: {}, parked: { id: "early" } });
      return handler(body, headers, undefined, options);
    };
    return source.subscribe(context, early, abortController, onReady, route);
  },
};

const route = craft().id("soak").concurrency(32);
before?.(route);
route.from(env.ACK_EARLY ? acknowledgingEarly : source);
first?.(route);
route.transform(async (body) => {
  const n = numberOf(body);
  // Messages end out of order, and some are still in flight when later ones are long done.
  await wait(n % 25 === 0 ? 400 : n % 7);
  if (isPoison(n)) throw new Error(`Message ${n} always fails`);
  return { n };
});
last?.(route);
export default route.to(destination);

function sample() {
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  const handles = readdirSync("/dev/fd").length;
  console.log(JSON.stringify({ memory: heapUsed + external, handles }));
}

let sampler;
export const craftConfig = {
  ...config,
  log: { level: "warn" },
  on: {
    "context:started": () => (sample(), sampler = setInterval(sample, 1000)),
    "context:stopped": () => clearInterval(sampler),
  },
};
