import assert from "node:assert/strict";
import { startErp } from "../parked/erp.ts";
import { until } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";
import { test } from "./tools.ts";
import { withWorker } from "./workers/start.ts";

const onD1 = (root, bindings = {}) => ({
  d1Databases: ["DB"],
  resourcePersistencePath: root,
  bindings,
});

test("workerd: d1State passes the store contract, and keeps keys and letters through a restart", () =>
  withFolder({}, async ({ root }) => {
    const entry = "tests/runtimes/workers/d1.ts";
    const post = async (url, body) => (await fetch(url, { method: "POST", body })).text();
    await withWorker(entry, onD1(root), async ({ url }) => {
      const answers = [];
      while (answers.at(-1) !== "done") {
        answers.push(await post(`${url}/contract/${answers.length}`));
      }
      assert.ok(answers.length > 10);
      assert.deepEqual(answers.filter((answer) => answer !== "ok"), ["done"]);
      assert.equal(await post(`${url}/once`, "k"), "first");
      await post(`${url}/fails`, "order");
      await until("the letter", async () => await post(`${url}/letters`) !== "[]");
    });
    await withWorker(entry, onD1(root), async ({ url }) => {
      assert.deepEqual([await post(`${url}/once`, "k"), await post(`${url}/letters`)], [
        "",
        '["order"]',
      ]);
    });
  }));

test("workerd: the webhook example delivers on D1 through an outage and a restart", () =>
  withFolder({}, async ({ root }) => {
    const erp = await startErp();
    const [entry, options] = ["examples/webhook_inbox_worker.ts", onD1(root, { ERP_URL: erp.url })];
    const orders = Array.from({ length: 12 }, (_, n) => ({ id: `A-${n + 10}`, cents: n }));
    const post = async (url, order) => {
      const init = {
        method: "POST",
        body: JSON.stringify(order),
        headers: { "content-type": "application/json" },
      };
      const reply = await fetch(`${url}/orders`, init);
      return { status: reply.status, ...await reply.json() };
    };
    try {
      let answers;
      await withWorker(entry, options, async ({ url }) => {
        answers = await Promise.all(orders.map((order) => post(url, order)));
        assert.deepEqual(answers.map(({ status }) => status), orders.map(() => 202));
        await until("the refusals", () => erp.refused >= orders.length);
      });
      erp.isUp = true;
      await withWorker(entry, options, async ({ url, tick }) => {
        await until(
          "the orders",
          async () => await tick("* * * * *") === "ok" && erp.orders.length >= orders.length,
        );
        assert.deepEqual(await post(url, orders[0]), answers[0]);
      });
      assert.deepEqual(erp.orders.sort((a, b) => a.cents - b.cents), orders);
    } finally {
      erp.close();
    }
  }));
