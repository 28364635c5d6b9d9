// Parked messages beside the job queues that people would install instead. Ten callers add jobs one
// at a time, and an empty handler works them off. Both sides use the same server, so the same durability.
import assert from "node:assert/strict";
import { context, craft } from "@waycraft/waycraft";
import { postgresState } from "@waycraft/waycraft/postgres";
import { redisState } from "@waycraft/waycraft/redis";
import { Queue, Worker } from "bullmq";
import { PgBoss } from "pg-boss";
import { latch } from "../support/fake_time.ts";
import { withPostgres } from "../support/postgres.ts";
import { withRedis } from "../support/redis.ts";
import { compare } from "./measure.ts";

const JOBS = 5000;

/** One round: `add(job)` resolves when a job is stored, and `work(job)` must be called for each. */
function rounds(add) {
  let left, sum, done;
  const round = async () => {
    [left, sum, done] = [JOBS, 0, latch()];
    let next = 0;
    const caller = async () => {
      while (next < JOBS) await add({ n: next++, sku: "MUG" });
    };
    await Promise.all([...Array.from({ length: 10 }, caller), done]);
    return () => assert.equal(sum, JOBS * (JOBS - 1) / 2);
  };
  return { round, work: ({ n }) => void (sum += n, --left === 0 && done.open()) };
}

async function beside(state, atOnce, row, theirs) {
  let handler;
  const source = (_context, given, { signal }) =>
    new Promise((end) => (handler = given, signal.onabort = () => end()));
  const ours = rounds((job) =>
    new Promise((stored) => handler(job, undefined, stored, { caller: true, acceptsParked: true }))
  );
  const route = craft().id("jobs").inbox().concurrency(atOnce).from(source).to(({ body }) =>
    ours.work(body)
  );
  const ctx = context().with({ state }).routes(route).build();
  await ctx.start();
  await compare({ ...row, ours: ours.round, theirs: theirs.round });
  await ctx.stop();
}

await withPostgres(async ({ url }) => {
  const boss = await new PgBoss(url).start();
  await boss.createQueue("jobs");
  const theirs = rounds((job) => boss.send("jobs", job));
  const tuned = {
    localConcurrency: 10,
    batchSize: 100,
    burstWhenBatchFull: true,
    pollingIntervalSeconds: 0.5,
  };
  await boss.work(
    "jobs",
    tuned,
    (jobs) => Promise.resolve(jobs.forEach(({ data }) => theirs.work(data))),
  );
  const row = {
    work: "5,000 jobs through an inbox on PostgreSQL",
    baseline: "pg-boss 12, ten workers of 100",
    atLeast: 2,
  };
  await beside(postgresState({ url }), 1000, row, theirs);
  await boss.stop();
}, { fsync: true });

await withRedis(async ({ url, port }) => {
  const connection = { host: "127.0.0.1", port };
  const queue = new Queue("jobs", { connection, defaultJobOptions: { removeOnComplete: true } });
  const theirs = rounds((job) => queue.add("job", job));
  const worker = new Worker("jobs", ({ data }) => Promise.resolve(theirs.work(data)), {
    connection,
    concurrency: 10,
  });
  const row = {
    work: "5,000 jobs through an inbox on Redis",
    baseline: "BullMQ, concurrency 10",
    atLeast: 1,
  };
  await beside(redisState({ url }), 10, row, theirs);
  await worker.close();
  await queue.close();
});
