import assert from "node:assert/strict";
import { test } from "node:test";
import { healthcheckManager, healthPlugin } from "@waycraft/waycraft/health";
import { createHealthcheckManager, Healthcheck, ServingStatus } from "@waycraft/waycraft/rpc";
import { latch } from "../../support/fake_time.ts";
import { until } from "../../support/peers.ts";
import { Health } from "../internals.ts";
import { failsWith, from, GRPC, say, withRoutes, withServer } from "../serving.ts";

const { UNKNOWN, SERVING, NOT_SERVING, SERVICE_UNKNOWN } = ServingStatus;
const service = "lab.v1.EchoService";

function withHealth(options, body) {
  const manager = createHealthcheckManager();
  return withServer(
    { protocols: [Healthcheck({ manager, ...options })] },
    (tools) => body({ ...tools, manager, health: tools.client(GRPC, Health) }),
  );
}

const listed = async (health) =>
  Object.fromEntries(
    Object.entries((await health.list({})).statuses).map(([name, { status }]) => [name, status]),
  );

test("Check and List give each status, and Check an unknown service is NOT_FOUND", () =>
  withHealth({}, async ({ health, manager, url }) => {
    assert.deepEqual(await listed(health), { "": NOT_SERVING, [service]: UNKNOWN });
    manager.update(SERVING);
    assert.equal((await health.check({})).status, SERVING);
    manager.update(NOT_SERVING, "database");
    assert.equal((await health.check({})).status, NOT_SERVING);
    assert.equal((await health.check({ service })).status, SERVING);
    await failsWith(health.check({ service: "constructor" }), "NotFound");
    assert.deepEqual(await listed(health), {
      "": NOT_SERVING,
      [service]: SERVING,
      database: NOT_SERVING,
    });
    assert.equal((await fetch(`${url}/healthz`, { method: "HEAD" })).status, 404);
  }));

test("Watch sends the status now and then only changes, and stays open for an unknown service", () =>
  withHealth({ watchInterval: 500 }, async ({ health, manager }) => {
    let listening = 0;
    const { onChange } = manager;
    manager.onChange = (listener) => {
      const off = onChange(listener);
      listening = 1;
      return () => (listening = 0, off());
    };
    const cancel = new AbortController();
    const watch = health.watch({ service: "cache" }, cancel)[Symbol.asyncIterator]();
    const next = async () => (await watch.next()).value.status;
    assert.equal(await next(), SERVICE_UNKNOWN);
    manager.update(SERVING, "cache");
    assert.equal(await next(), SERVING);
    manager.update(SERVING, "cache");
    manager.update(NOT_SERVING, "other");
    await health.check({});
    manager.update(NOT_SERVING, "cache");
    assert.equal(await next(), NOT_SERVING);
    cancel.abort();
    await until("the server to let go of the watcher", () => listening === 0);
  }));

test("the HTTP paths answer from the same manager", () =>
  withHealth({ httpEnabled: true }, async ({ manager, url }) => {
    const probe = async (path) => {
      const response = await fetch(url + path);
      const { status, service } = await response.json();
      return `${response.status} ${status} ${service}`;
    };
    assert.equal(await probe(`/healthz?service=${service}`), `503 UNKNOWN ${service}`);
    manager.update(SERVING);
    for (const path of ["/healthz", "/health", "/readyz"]) {
      assert.equal(await probe(path), "200 SERVING overall");
    }
    assert.equal(await probe("/health?service=x"), "404 SERVICE_UNKNOWN x");
    assert.equal((await fetch(`${url}/health`, { method: "HEAD" })).status, 200);
  }));

test("in a context, services and routes follow it, on the manager that healthPlugin has", async () => {
  const [entered, gate] = [latch(), latch()];
  const route = from(say).transform(() => (entered.open(), gate));
  const config = { plugins: [healthPlugin()], http: { port: 0, host: "127.0.0.1" } };
  await withRoutes(route, async ({ client, ctx }) => {
    const health = client(GRPC, Health);
    assert.deepEqual(await listed(health), { "": SERVING, say: SERVING, [service]: SERVING });
    assert.equal(healthcheckManager.getStatus(service), SERVING);
    const watch = health.watch({ service })[Symbol.asyncIterator]();
    await watch.next();
    // An open Watch is no work of the context's.
    await ctx.drain();
    const call = client().say({});
    await entered;
    const stopping = ctx.stop();
    assert.equal((await watch.next()).value.status, NOT_SERVING);
    assert.equal((await watch.next()).done, true);
    gate.open({ text: "drained" });
    assert.equal((await call).text, "drained");
    await stopping;
  }, { protocols: [Healthcheck()], config });
  assert.equal(healthcheckManager.getAllStatuses().size, 0);
});
