import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { test } from "node:test";
import { memoryState } from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";
import nightly from "../../examples/nightly_export.ts";
import { startErp } from "../parked/erp.ts";
import { repoPath, startCraft } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { fail } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";

async function serving(example, cwd, env, body) {
  const app = startCraft(["run", repoPath(`examples/${example}`)], {
    cwd,
    env: { PORT: "0", ...env },
  });
  try {
    await app.printed("Listening on");
    const [url] = app.output.stderr.match(/http:\/\/127\.0\.0\.1:\d+/);
    await body(async (path, payload) =>
      (await fetch(url + path, {
        method: "POST",
        body: JSON.stringify(payload),
        headers: { "content-type": "application/json" },
      })).json()
    );
  } finally {
    app.signal("SIGTERM");
    await app.done;
  }
}

test("the webhook example delivers through an outage and a restart", () =>
  withFolder({}, async ({ root }) => {
    const erp = await startErp();
    const order = { id: "A-1", cents: 1250 };
    try {
      await serving("webhook_inbox.ts", root, { ERP_URL: erp.url }, async (post) => {
        assert.deepEqual(await post("/orders", order), await post("/orders", order));
        await until("a refusal", () => erp.refused > 0);
      });
      erp.isUp = true;
      await serving(
        "webhook_inbox.ts",
        root,
        { ERP_URL: erp.url },
        () => until("the order", () => erp.orders.length),
      );
      assert.deepEqual(erp.orders, [order]);
    } finally {
      erp.close();
    }
  }));

test("the approval example writes the orders that were approved after a restart", () =>
  withFolder({}, async ({ root, path, jsonLines }) => {
    await serving("approval.ts", root, {}, async (post) => {
      for (const id of ["A-1", "A-2"]) await post("/orders", { id, cents: 5 });
    });
    await serving("approval.ts", root, {}, async (post) => {
      assert.deepEqual(await post("/orders/A-1/verdict", { ok: false }), { accepted: true });
      await post("/orders/A-2/verdict", { ok: true });
      await until("the order", () => existsSync(path("out/approved.jsonl")));
    });
    assert.deepEqual(jsonLines("out/approved.jsonl"), [{
      id: "A-2",
      cents: 5,
      approval: { ok: true },
    }]);
  }));

test("the nightly example makes up a missed night, and retries it in the next process", async () => {
  const [state, upload] = [memoryState(), spy()];
  for (
    const [now, destination] of [["01-01T12:00", upload], ["01-03T12:00", () => fail()], [
      "01-03T13:00",
      upload,
    ]]
  ) {
    const t = testContext().with({ state }).fakeClock(`2027-${now}Z`).routes(nightly).replace({
      adapter: "http",
    }, destination).build();
    await t.advance("1m");
    await t.stop();
  }
  assert.deepEqual(upload.received.map(({ headers }) => headers["routecraft.cron.scheduledTime"]), [
    "2027-01-03T01:00:00.000Z",
  ]);
  assert.equal(upload.received[0].body.length, 7);
});
