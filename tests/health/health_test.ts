import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, RoutecraftError, simple } from "@waycraft/waycraft";
import {
  createHealthcheckManager,
  healthcheckManager,
  healthPlugin,
  ServingStatus,
} from "@waycraft/waycraft/health";
import { testContext } from "@waycraft/waycraft/testing";
import { from, json, onFreePort, serving } from "../http/serving.ts";
import { latch } from "../support/fake_time.ts";
import { manual } from "../support/routes.ts";

const { UNKNOWN, SERVING, NOT_SERVING, SERVICE_UNKNOWN } = ServingStatus;
const plugged = (options) => ({
  plugins: [healthPlugin({ manager: createHealthcheckManager(), ...options })],
});
const statuses = ({ call }, ...paths) =>
  Promise.all(paths.map(async (path) => (await call(path)).status));
const next = (ctx, name) => new Promise((resolve) => ctx.once(name, resolve));

test("the manager keeps each service's status, and sums them up", () => {
  assert.deepEqual([UNKNOWN, SERVING, NOT_SERVING, SERVICE_UNKNOWN], [0, 1, 2, 3]);
  const manager = createHealthcheckManager();
  assert.equal(manager.areAllHealthy(), false);
  manager.update(SERVING);
  assert.equal(manager.areAllHealthy(), true);
  manager.initialize(["a", "b"]);
  manager.update(SERVING, "a");
  manager.initialize(["a", "c"]);
  assert.deepEqual([...manager.getAllStatuses()], [["a", SERVING], ["b", UNKNOWN], ["c", UNKNOWN]]);
  assert.deepEqual([manager.getStatus(), manager.getStatus("x")], [NOT_SERVING, SERVICE_UNKNOWN]);
  manager.update(SERVING);
  manager.getAllStatuses().clear();
  assert.deepEqual([manager.areAllHealthy(), manager.getStatus("c")], [true, SERVING]);
  manager.update(NOT_SERVING, "new");
  assert.equal(manager.areAllHealthy(), false);
  manager.remove("new");
  assert.equal(manager.getStatus(""), SERVING);
  manager.clear();
  assert.deepEqual([manager.getAllStatuses().size, manager.getStatus()], [0, UNKNOWN]);
  assert.throws(() => manager.update("a", SERVING), /the status must be ServingStatus/);
});

test("onChange hears changes only, until it is stopped", () => {
  const manager = createHealthcheckManager();
  const heard = [];
  const off = manager.onChange(() => heard.push(manager.getStatus("a")));
  for (const status of [SERVING, SERVING, NOT_SERVING]) manager.update(status, "a");
  off();
  manager.update(SERVING, "a");
  assert.deepEqual(heard, [SERVING, NOT_SERVING]);
});

test("the probes share the port of the routes, and answer in the stated form", () =>
  serving(from({}, craft().id("orders")), async (server) => {
    const paths = [
      "/healthz",
      "/health",
      "/readyz",
      "/livez",
      "/health?service=",
      "/health?service=x",
    ];
    assert.deepEqual(await statuses(server, ...paths), [200, 200, 200, 200, 200, 404]);
    const { timestamp, ...overall } = (await server.call("/healthz")).body;
    assert.deepEqual(overall, { status: "SERVING", service: "overall" });
    assert.equal(new Date(timestamp).toISOString(), timestamp);
    assert.equal((await server.call("/readyz?service=orders")).body.service, "orders");
    assert.equal((await server.call("/readyz?service=x")).body.status, "SERVICE_UNKNOWN");
    assert.equal((await server.call("/healthz", json(1))).status, 405);
    assert.equal((await server.call("/", json(1))).body, 1);
  }, plugged()));

test("a route serves only from when it is ready, not while it reconnects or drains", async () => {
  const [held, attempts] = [latch(), [latch(), latch()]];
  let [attempt, lose, send] = [0];
  const source = async (_context, handler, { signal }, onReady) => {
    await attempts[attempt++];
    send = handler;
    onReady();
    await new Promise((done, reject) => (lose = reject, signal.addEventListener("abort", done)));
  };
  const server = onFreePort([
    craft().id("queue").from(source).to(() => held),
    craft().id("steady").from(manual()),
  ], plugged());
  const probe = () =>
    statuses(server, "/readyz", "/readyz?service=queue", "/readyz?service=steady", "/livez");
  const started = server.startAndWaitReady();
  await server.opened;
  assert.deepEqual(await probe(), [503, 503, 503, 200]);
  attempts[0].open();
  await started;
  assert.deepEqual(await probe(), [200, 200, 200, 200]);

  lose(new RoutecraftError("RC5010", "The peer went away."));
  await next(server.ctx, "route:unhealthy");
  assert.deepEqual(await probe(), [503, 503, 200, 200]);
  attempts[1].open();
  await next(server.ctx, "route:healthy");
  assert.deepEqual(await probe(), [200, 200, 200, 200]);

  send(1);
  const stopped = server.stop();
  assert.deepEqual(await probe(), [503, 503, 503, 200]);
  held.open();
  await stopped;
});

test("a source that ended is healthy, and one that gave up is not, even while it drains", async () => {
  const [held, broken] = [latch(), latch()];
  const source = async (_context, handler) => {
    handler(1);
    await broken;
    throw new RoutecraftError("RC5012", "The password was changed.");
  };
  const routes = [craft().id("job").from(simple(1)), craft().id("bad").from(source).to(() => held)];
  await serving(routes, async (server) => {
    assert.deepEqual(await statuses(server, "/readyz", "/readyz?service=job"), [200, 200]);
    broken.open();
    await next(server.ctx, "error");
    assert.deepEqual(await statuses(server, "/readyz", "/readyz?service=bad"), [503, 503]);
    held.open();
  }, plugged());
});

test("updates by hand count, but cannot call a broken route healthy", async () => {
  const manager = createHealthcheckManager();
  manager.initialize(["database"]);
  await serving(craft().id("r").from(manual()), async (server) => {
    assert.equal((await server.call("/ready?service=database")).body.status, "UNKNOWN");
    assert.deepEqual(await statuses(server, "/ready", "/live", "/healthz"), [503, 200, 404]);
    for (const [status, code] of [[SERVING, 200], [NOT_SERVING, 503], [SERVING, 200]]) {
      manager.update(status);
      assert.deepEqual(await statuses(server, "/ready", "/ready?service=r"), [code, code]);
    }
    server.ctx.getRoute("r").reportUnhealthy(new Error("lost"));
    manager.update(SERVING);
    assert.equal(manager.getStatus("r"), NOT_SERVING);
  }, plugged({ manager, httpPaths: ["/ready"], livePath: "/live" }));
});

test("the shared manager serves context.fetch, and a stopped context leaves nothing in it", async () => {
  for (const routes of [craft().id("r").from(manual()), []]) {
    const { ctx } = testContext().with({ plugins: [healthPlugin()] }).routes(routes).build();
    assert.equal((await ctx.fetch(new Request("http://127.0.0.1/readyz"))).status, 200);
    assert.equal(healthcheckManager.getAllStatuses().size, ctx.getRoutes().length);
    await ctx.stop();
    assert.equal(healthcheckManager.getAllStatuses().size, 0);
  }
});

test("a route on a probe's path cannot start, and wrong options are refused", async () => {
  const server = onFreePort(from({ path: "/health", method: "GET" }), plugged());
  await assert.rejects(server.startAndWaitReady(), /Both healthPlugin\(\) and a route/);
  assert.throws(() => healthPlugin({ httpPaths: ["ready"] }), { code: "RC5003" });
});
