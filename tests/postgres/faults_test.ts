import assert from "node:assert/strict";
import { after } from "node:test";
import { postgresEventStorage, postgresState } from "@waycraft/waycraft/postgres";
import { spy } from "@waycraft/waycraft/testing";
import pg from "pg";
import { range } from "../bus/contract.ts";
import { changed, clientOn } from "../domain_events/shop.ts";
import { byAggregate, withStorage } from "../domain_events/storage_contract.ts";
import { startProxy } from "../soak/proxy.ts";
import { latch } from "../support/fake_time.ts";
import { until } from "../support/peers.ts";
import { pgbouncerTest, withPgbouncer } from "../support/pgbouncer.ts";
import { postgresTest, sql, startPostgres } from "../support/postgres.ts";

let started;
after(async () => (await started)?.remove());

const onUrl = (url, direct, options, body) =>
  withStorage({
    url,
    direct,
    open: () => postgresEventStorage({ url, ...options }),
    query: (text) => sql(direct, text),
  }, body);

/** Runs `body` on a new database. Where `pooled`, it also does so through PgBouncer. */
function check(name, body, { pooled, ...options } = {}) {
  const fresh = async () => (await (started ??= startPostgres())).newDatabase();
  postgresTest(`PostgreSQL: ${name}`, async () => {
    const url = await fresh();
    await onUrl(url, url, options, async (on) => body(on, await started));
  });
  if (!pooled) return;
  pgbouncerTest(`PgBouncer: ${name}`, async () => {
    const direct = await fresh();
    await withPgbouncer(direct, (url) => onUrl(url, direct, options, body));
  });
}

/** Calls `body` with a storage whose link can fail. */
async function behindProxy({ url }, body) {
  const proxied = new URL(url);
  const proxy = await startProxy(Number(proxied.port));
  proxied.port = proxy.port;
  const storage = postgresEventStorage({ url: proxied.href, timeoutMs: 1500 });
  try {
    await body(storage, proxy);
  } finally {
    proxy.close();
    await storage.close();
  }
}

const routeOf = ({ ctx }) => ctx.getRoute("relay");

for (const when of ["as it starts", "as it claims"]) {
  check(
    `a relay that vanishes ${when} stops no other`,
    (on) =>
      behindProxy(on, async (lost, proxy) => {
        await on.client.publish(changed("A", 0));
        if (when === "as it claims") await lost.outbox.renew("nobody", 1);
        const vanished = proxy.silenceAfter(/pg_advisory_xact_lock/);
        const failed = assert.rejects(lost.outbox.claim("lost", 10, 200), { code: "RC5010" });
        await vanished;
        const out = spy();
        await on.relay(out);
        await on.emptied();
        await failed;
        assert.deepEqual(byAggregate(out.receivedBodies()), { A: [0] });
      }),
    { pooled: true },
  );
}

check(
  "a silent link costs one timeout, and not one for each connection",
  (on) =>
    behindProxy(on, async (storage, proxy) => {
      const client = clientOn(storage);
      await Promise.all(range(4).map((n) => client.publish(changed(`${n}`, n))));
      proxy.silence();
      await assert.rejects(client.publish(changed("A", 0)), { code: "RC5010" });
      await client.publish(changed("A", 1));
      assert.equal(await on.count("waycraft_outbox"), 5);
    }),
);

check("a query that timed out does not go on waiting in the server", async (on) => {
  const state = postgresState({ url: on.url, timeoutMs: 1500 });
  const blocker = new pg.Client(on.direct);
  try {
    await Promise.all([state.set("s", "k", 1), on.client.publish(changed("A", 0))]);
    await blocker.connect();
    await blocker.query("BEGIN; LOCK waycraft_state, waycraft_aggregates, waycraft_outbox");
    const calls = [state.get("s", "k"), on.client.publish(changed("A", 1))];
    const failures = [...await Promise.allSettled(calls)];
    failures.push(...await Promise.allSettled([on.storage.outbox.renew("relay", 1)]));
    assert.deepEqual(failures.map(({ reason }) => reason.retryable), [true, true, true]);
    const waiting = () => on.count("pg_locks WHERE NOT granted");
    await until("no backend to wait", async () => await waiting() === 0, 5000);
  } finally {
    await Promise.all([blocker.end(), state.close()]);
  }
}, { pooled: true, timeoutMs: 1500 });

check("Waycraft's timeout does not reach the application's statements", async (on) => {
  const setting = async ({ transaction }) =>
    (await transaction.query("SHOW statement_timeout")).rows[0].statement_timeout;
  const seen = await on.storage.transaction(async (ctx) => {
    await on.client.publish(changed("A", 0), { ctx });
    const untouched = await setting(ctx);
    await ctx.transaction.query("SET LOCAL statement_timeout = '7min'");
    await on.client.publish(changed("A", 1), { ctx });
    return [untouched, await setting(ctx)];
  });
  assert.deepEqual(seen, ["0", "7min"]);
}, { pooled: true });

check("a failure's text is stored as text", async (on) => {
  const error = `it's \\'; DELETE FROM waycraft_outbox; -- $1 é😀`;
  await on.client.publish(changed("A", 0));
  const [{ position }] = await on.storage.outbox.claim("o'clock", 1, 60_000);
  await on.storage.outbox.finish("o'clock", {
    delivered: [],
    failed: [{ position, waitMs: Infinity, error }],
  });
  assert.deepEqual(await on.query("SELECT last_error FROM waycraft_outbox"), [{
    last_error: error,
  }]);
});

check("connections that a failover left read-only are replaced", async (on, server) => {
  const out = spy();
  await on.query("CREATE TABLE orders (id integer)");
  const route = routeOf(await on.relay(out));
  const promote = await server.demote(on.url);
  const write = (n) =>
    on.storage.transaction(async (ctx) => {
      // As an ORM may, this hides the server's error.
      await ctx.transaction.query("INSERT INTO orders VALUES (1)").catch(() => {});
      await on.client.publish(changed("A", n), { ctx });
    });
  // The pool fills with read-only connections, which stay so when new ones no longer are.
  await until(
    "a full pool",
    () =>
      Promise.all(
        range(5).map(() =>
          on.storage.transaction(({ transaction }) => transaction.query("SELECT pg_sleep(0.05)"))
        ),
      ).catch(() => false),
  );
  await until("the relay to notice", () => route.status === "reconnecting");
  await promote();
  await assert.rejects(write(-1));
  for (const n of range(5)) await write(n);
  await on.emptied();
  assert.deepEqual([byAggregate(out.receivedBodies()), route.status], [{ A: range(5) }, "running"]);
});

check("the relay outlasts refused logins, and sends nothing twice", async (on) => {
  const [began, finish, sent] = [latch(), latch(), []];
  await on.client.publish(changed("A", 0));
  await on.query(`CREATE ROLE relay LOGIN PASSWORD 'one';
    GRANT ALL ON ALL TABLES IN SCHEMA public TO relay`);
  const storage = postgresEventStorage({ url: on.url.replace(/\/\/.*@/, "//relay:one@") });
  const send = ({ body }) => (sent.push(body), began.open(), finish);
  const t = await on.relay(send, { wrap: () => storage.outbox });
  await began;
  await on.query("ALTER ROLE relay PASSWORD 'two'");
  await on.query(
    "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = 'relay'",
  );
  finish.open();
  await until("the refusal", () => routeOf(t).status !== "running");
  await assert.rejects(storage.outbox.renew("x", 1), { code: "RC5012" });
  await on.query("ALTER ROLE relay PASSWORD 'one'");
  await on.client.publish(changed("A", 1));
  await on.emptied();
  assert.deepEqual([byAggregate(sent), routeOf(t).status], [{ A: [0, 1] }, "running"]);
  await t.stop().finally(storage.close);
});

check("a newer format does end a relay that was running", async (on) => {
  const storage = on.open();
  const route = routeOf(await on.relay(spy(), { wrap: () => storage.outbox }));
  await on.query("UPDATE waycraft_formats SET version = 2");
  await storage.close();
  await until("its end", () => route.status === "failed");
});

for (const level of ["repeatable read", "serializable"]) {
  check(`a lease's losers are told false where the default is ${level}`, async ({ url }) => {
    const name = new URL(url).pathname.slice(1);
    await sql(url, `ALTER DATABASE ${name} SET default_transaction_isolation = '${level}'`);
    const state = postgresState({ url });
    try {
      for (const key of range(10).map(String)) {
        const won = await Promise.all(range(8).map((n) => state.acquire("s", key, `${n}`, 60_000)));
        assert.equal(won.filter(Boolean).length, 1);
        await Promise.all(range(8).map((n) => state.set("s", key, n)));
      }
    } finally {
      await state.close();
    }
  });
}

pgbouncerTest("PgBouncer's refusals are named", async () => {
  const direct = await (await (started ??= startPostgres())).newDatabase();
  await withPgbouncer(direct, async (url) => {
    const read = (url) => postgresState({ url }).get("s", "k");
    await assert.rejects(read(`${url}?options=-csearch_path%3Dshop`), {
      code: "RC5003",
      message: /refused a setting in the URL: .*options.* ALTER ROLE/,
    });
    await assert.rejects(read(url.replace("%2Fpw", "")), { code: "RC5012" });
  });
});
