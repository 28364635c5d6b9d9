import { setTimeout as wait } from "node:timers/promises";
import { until } from "../support/peers.ts";
import { seeded } from "../support/random.ts";
import { withFolder } from "../support/temp.ts";
import { importPath } from "./import_path.ts";
import { Ledger } from "./ledger.ts";
import { PARKED_PATHS } from "./parked.ts";
import { Worker } from "./worker.ts";

export const PATHS = [
  "file",
  "redis",
  "outbox",
  "imap",
  "nats",
  "amqp",
  "folder",
  "s3",
  "sftp",
  ...PARKED_PATHS,
];
const FEED_EVERY_MS = 100;
/** A path that lags this much is fed at a tenth of the rate, or its backlog would pass for a hang. */
const MOST_LAG_MS = 10_000;
/** The share of the time with signals. In the rest one process lives on, so that a leak can show. */
const WITH_SIGNALS = 0.6;

/** Deals every fault once in a seeded order, again and again until `ms` have passed. */
async function inflict(faults, ms, { random, worker, counts }) {
  const endAt = Date.now() + ms;
  do {
    const deck = Object.keys(faults);
    while (deck.length > 0) {
      const [name] = deck.splice(random.int(0, deck.length - 1), 1);
      await worker.ready();
      await wait(random.int(50, 1500));
      await faults[name](random.int(100, 1000));
      counts[name] = (counts[name] ?? 0) + 1;
    }
  } while (Date.now() < endAt);
}

/** The least of a measure in the second quarter of the samples, when all is warm, and in the last. */
function trendOf(samples, name) {
  const quarter = Math.ceil(samples.length / 4);
  return [samples.slice(0, 2 * quarter).slice(-quarter), samples.slice(-quarter)]
    .map((part) => Math.min(...part.map((sample) => sample[name])));
}

async function drive(path, worker, { ledger, seed, ms }) {
  let isFeeding = true;
  const feeding = (async () => {
    while (isFeeding) {
      const pause = wait(FEED_EVERY_MS * (ledger.lagMs > MOST_LAG_MS ? 10 : 1));
      // A send fails while the server is away, and the ledger does not count it.
      await Promise.all([path.feed().catch(() => {}), pause]);
    }
  })();
  const run = { random: seeded(seed), worker, counts: {} };
  const signals = {
    SIGKILL: () => worker.signal("SIGKILL"),
    SIGTERM: () => worker.signal("SIGTERM"),
    // The worst moment: work is being retried, and then its process is gone.
    "SIGKILL in a failure": (ms) =>
      Promise.all([path.faults["fail the destination"](ms), wait(ms / 2).then(signals.SIGKILL)]),
  };
  try {
    await inflict({ ...path.faults, ...signals }, ms * WITH_SIGNALS, run);
    if (ms > 0) await inflict(path.faults, ms * (1 - WITH_SIGNALS), run);
  } finally {
    isFeeding = false;
    await feeding;
  }
  await worker.ready();
  const { samples } = worker;
  // A new process takes up what this one could not acknowledge.
  await worker.signal("SIGTERM");
  await until("the backlog to empty", async () => await path.backlog() === 0, 120_000);
  await worker.ready();
  await worker.end("SIGTERM");
  return {
    faults: run.counts,
    crashes: worker.crashes,
    memory: trendOf(samples, "memory"),
    handles: trendOf(samples, "handles"),
  };
}

/**
 * Sends numbered messages along one path for `ms`, under faults, and gives the ledger's counts.
 * Every kind of fault happens at least once, however short the time.
 */
export function soak(name, { seed = 1, ms = 0, ackEarly = false } = {}) {
  return withFolder({}, async (folder) => {
    const ledger = new Ledger();
    const path = await (await importPath(name)).open({ folder, ledger, name });
    const env = { ...path.env, SOAK_PATH: name, ACK_EARLY: ackEarly ? "1" : "", LOG_LEVEL: "" };
    const worker = new Worker({ cwd: folder.root, env, state: path.state });
    try {
      const run = await drive(path, worker, { ledger, seed: seed * 16 + PATHS.indexOf(name), ms });
      path.readOutput?.();
      return { ...run, ...ledger.close(await path.deadLetters()) };
    } catch (cause) {
      throw new Error(`The ${name} path broke. Its worker said:\n${worker.lastWords}`, { cause });
    } finally {
      await worker.end("SIGKILL");
      await path.close();
    }
  });
}
