import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { ImapFlow } from "imapflow";
import { context, craft } from "@waycraft/waycraft";
import { imap } from "@waycraft/waycraft/imap";
import { hasDovecot, rawMail, withDovecot } from "../support/dovecot.ts";
import { latch, wait } from "../support/fake_time.ts";
import { median, report, scriptCommand } from "./measure.ts";

/** About 20 KB a message, so that a backlog that is kept would show. */
const TEXT = `${"All work and no play. ".repeat(3)}\r\n`.repeat(300);
const ARRIVALS = 15;

function listen(options, onMessage) {
  const route = craft().id("bench").from(imap("INBOX", options)).to(({ body }) => onMessage(body));
  return context().routes(route).build();
}

/** Reads a backlog in this process, and prints its peak memory and its time. */
async function readBacklog(options, count) {
  const peak = { resident: 0, live: 0 };
  const sampler = setInterval(
    () => peak.resident = Math.max(peak.resident, process.memoryUsage().rss),
    10,
  );
  const startedAt = performance.now();
  let next = 0;
  const running = listen(options, ({ subject, text }) => {
    assert.ok(subject === `m${next++}` && text.length > 20_000);
    if (next % 500 === 0) {
      globalThis.gc();
      const { heapUsed, external } = process.memoryUsage();
      peak.live = Math.max(peak.live, heapUsed + external);
    }
    if (next === count) running.stop();
  });
  assert.deepEqual(await running.run(), { completed: count, failed: 0, dropped: 0 });
  clearInterval(sampler);
  console.log(JSON.stringify({ ...peak, seconds: (performance.now() - startedAt) / 1000 }));
}

async function backlogOf(server, count) {
  const box = server.mailbox();
  await box.fill(count, (n) => ({ Subject: `m${n}`, text: TEXT }));
  const [command, ...args] = scriptCommand(fileURLToPath(import.meta.url));
  const job = spawnSync(command, [...args, JSON.stringify(box.options), String(count)]);
  assert.equal(job.status, 0, String(job.stderr));
  assert.equal((await box.seen()).length, count);
  return JSON.parse(job.stdout);
}

/** The milliseconds from each append until the listener that `begin` starts has the message. */
function latencies(box, begin) {
  return box.session(async (sender) => {
    let arrived;
    const end = await begin(() => arrived.open(performance.now()));
    const times = [];
    for (let n = 0; n < ARRIVALS; n++) {
      // Long enough for Dovecot's own delay to begin anew.
      await wait(600);
      arrived = latch();
      const sentAt = performance.now();
      await sender.append("INBOX", rawMail());
      times.push(await arrived - sentAt);
    }
    await end();
    return times;
  });
}

async function compareLatency(server) {
  const [ours, theirs] = [server.mailbox(), server.mailbox()];
  const measured = await latencies(ours, async (got) => {
    const running = listen(ours.options, got);
    await running.start();
    return () => running.stop();
  });
  const bare = await latencies(theirs, async (got) => {
    const client = new ImapFlow({ ...theirs.options, logger: false, disableAutoIdle: true });
    await client.connect();
    await client.mailboxOpen("INBOX");
    client.on("exists", async () => {
      await client.fetchOne("*", { source: true });
      got();
      client.idle();
    }).idle();
    return () => client.logout();
  });
  report({
    work: "A new mail's way to the route under IDLE",
    baseline: "bare imapflow, idling and fetching",
    measured: `${median(measured).toFixed(0)} ms (at worst ${
      Math.max(...measured).toFixed(0)
    }) beside ${median(bare).toFixed(0)} ms`,
    ratio: median(measured) / median(bare),
    of: "time",
    atMost: 1.5,
  });
}

const [options, count] = process.argv.slice(2);
if (options) await readBacklog(JSON.parse(options), Number(count));
else if (!hasDovecot) console.error("The mail benchmark needs: apt-get install dovecot-imapd");
else {
  await withDovecot(async (_, server) => {
    const [small, large] = [await backlogOf(server, 1000), await backlogOf(server, 10_000)];
    for (const kind of ["resident", "live"]) {
      const mib = (run) => `${(run[kind] / 2 ** 20).toFixed(0)} MiB`;
      report({
        work: `Peak ${kind} memory of a 10,000-message backlog, read in ${
          large.seconds.toFixed(1)
        } s`,
        baseline: "the same route with 1,000",
        measured: `${mib(large)} beside ${mib(small)}`,
        ratio: large[kind] / small[kind],
        of: "memory",
        atMost: 1.5,
      });
    }
    await compareLatency(server);
  });
}
