import assert from "node:assert/strict";
import process from "node:process";
import { craft, simple } from "@waycraft/waycraft";
import { chromiumTest, withPage } from "../support/chromium.ts";
import { fail } from "../support/routes.ts";
import { withConsole } from "./open.ts";

/** With SCREENSHOTS set to a folder, each page is saved there to be looked at. */
const look = (page, name) =>
  process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });

/** The orders fail: a tenth for their SKU, and the rest while the ERP is down. */
function withStorm(length, body) {
  const erp = { isUp: false, got: [] };
  const orders = Array.from(
    { length },
    (_, n) => ({ id: `A-${n}`, sku: n % 10 ? "MUG" : "" }),
  );
  const route = craft().id("orders").from(simple(orders))
    .to(({ body }) => void (body.sku || fail(`Order ${body.id} has no SKU`)))
    .to(({ body }) =>
      void (erp.isUp ? erp.got.push(body) : fail(`The ERP answered 503 to ${body.id}`))
    );
  return withConsole(route, ({ t, url }) =>
    withPage({}, async (page) => {
      const errors = [];
      page.on("pageerror", (error) => errors.push(error));
      await page.goto(url);
      await body({ page, erp, letters: t.ctx.deadLetters });
      assert.deepEqual(errors, []);
    }));
}

const button = (page, name) => page.getByRole("button", { name, exact: true });

chromiumTest(
  "by mouse, 5,000 letters are replayed by cause, stopped, corrected and purged",
  () =>
    withStorm(5000, async ({ page, erp, letters }) => {
      await page.getByRole("link", { name: "4,500 dead letters" }).waitFor();
      assert.deepEqual(await page.locator(".node:not(.source) .badge").allInnerTexts(), [
        "500 dead letters",
        "4,500 dead letters",
      ]);
      await look(page, "routes");
      await page.getByRole("link", { name: /^Dead letters\s*5,000$/ }).click();
      const down = page.getByRole("row", { name: /4,500 The ERP answered 503 to #/ });
      await down.waitFor();
      await look(page, "causes");

      erp.isUp = true;
      await down.getByRole("button", { name: "Replay" }).click();
      await page.getByRole("dialog", { name: "Replay 4,500 dead letters?" }).waitFor();
      await page.getByLabel("Letters a second").fill("20");
      await look(page, "confirm");
      assert.deepEqual(erp.got, []);
      await button(page, "Replay 4,500").click();
      await page.getByText(/^[1-9]\d* of 4,500$/).waitFor();
      await look(page, "progress");
      await button(page, "Stop").click();
      await page.getByText("Replay stopped").waitFor();
      const left = (4500 - erp.got.length).toLocaleString("en");
      await page.getByText(`${erp.got.length} delivered, 0 failed again. ${left} not reached.`)
        .waitFor();
      await page.getByRole("row", { name: /The ERP/ }).getByRole("button", { name: "Replay" })
        .click();
      await button(page, `Replay ${left}`).click();
      await page.getByText("Replay finished").waitFor();
      assert.deepEqual([erp.got.length, new Set(erp.got.map(({ id }) => id)).size], [4500, 4500]);
      await button(page, "Dismiss").click();

      await page.getByRole("link", { name: "Order # has no SKU" }).click();
      await page.getByRole("link", { name: "Next page" }).click();
      await page.getByRole("link", { name: "Order A-1000 has no SKU" }).click();
      await page.getByLabel("Body, as JSON").fill('{ "id": "A-1000b" }');
      await button(page, "Replay").click();
      await page.getByText("The body is edited.").waitFor();
      assert.equal((await letters.list({ error: "A-1000 " }))[0].attempts, 1);
      await button(page, "Replay with this body").click();
      await page.getByText("Order A-1000b has no SKU").waitFor();
      await look(page, "letter");
      assert.deepEqual((await letters.list({ error: "A-1000 " }))[0].body, {
        id: "A-1000",
        sku: "",
      });
      await page.getByLabel("Body, as JSON").fill('{ "id": "A-1000", "sku": "TEA" }');
      await button(page, "Replay with this body").click();
      await page.getByText("This letter has gone").waitFor();
      assert.deepEqual(erp.got.at(-1), { id: "A-1000", sku: "TEA" });

      await page.getByRole("link", { name: "All causes" }).click();
      await button(page, "Purge all").click();
      await button(page, "Purge 499").click();
      await page.getByText("499 dead letters deleted.").waitFor();
      assert.deepEqual(await letters.list(), []);
    }),
);

chromiumTest(
  "by keyboard alone, letters are searched, selected and replayed",
  () =>
    withStorm(500, async ({ page, erp, letters }) => {
      const pressOn = async (target, key, step = "Tab") => {
        await target.waitFor();
        for (let n = 0; !await target.evaluate((it) => it === document.activeElement); n++) {
          assert.ok(n < 30, "the keyboard does not reach it");
          await page.keyboard.press(step);
        }
        await page.keyboard.press(key);
      };
      await pressOn(page.getByRole("link", { name: /^Dead letters/ }), "Enter");
      await pressOn(page.getByRole("link", { name: /The ERP/ }), "Enter");
      await pressOn(page.getByLabel("Search ids"), "t");
      await page.keyboard.type("o a-49");
      // The list follows each key, so only the whole text leaves ten rows.
      await page.waitForFunction(() => document.querySelectorAll("tbody tr").length === 10);
      const boxes = page.getByRole("checkbox");
      await pressOn(boxes.nth(1), "Space");
      await pressOn(boxes.nth(3), "Space");
      await pressOn(button(page, "Purge 2 selected"), "Enter", "Shift+Tab");
      await page.getByRole("dialog").waitFor();
      // Enter is on Back.
      await page.keyboard.press("Enter");
      await look(page, "group");
      erp.isUp = true;
      await pressOn(button(page, "Replay 2 selected"), "Enter");
      await page.getByRole("dialog", { name: "Replay 2 dead letters?" }).waitFor();
      await page.keyboard.press("Enter");
      await page.getByText("2 delivered, 0 failed again.").waitFor();
      await page.locator("#job button:focus").waitFor();
      assert.deepEqual(erp.got.map(({ id }) => id), ["A-49", "A-492"]);
      assert.deepEqual((await letters.summary()).map(({ count }) => count), [448, 50]);
    }),
);

chromiumTest(
  "a button that is pressed before a search has answered takes nothing",
  () =>
    withStorm(20, async ({ page }) => {
      await page.getByRole("link", { name: /^Dead letters/ }).click();
      await page.getByRole("link", { name: /The ERP/ }).click();
      await button(page, "Purge all").waitFor();
      let answer;
      const answering = new Promise((resolve) => answer = resolve);
      await page.route(/search=A-13/, (route) => answering.then(() => route.continue()));
      await page.getByLabel("Search ids").fill("A-13");
      await button(page, "Purge all").click();
      await page.getByText("The list was still loading.").waitFor();
      answer();
      await button(page, "Purge all found").click();
      await page.getByRole("dialog", { name: "Purge 1 dead letter?" }).waitFor();
    }),
);

chromiumTest("parked messages are counted at their wait, notified, woken and cancelled", () => {
  const ended = [];
  const route = craft().id("orders").from(simple(["a", "b", "c", "d"].map((id) => ({ id }))))
    .waitFor("approval", { key: ({ body }) => body.id, timeout: "3d" })
    .to(({ body }) => void ended.push(body));
  return withConsole(route, ({ t, url }) =>
    withPage({}, async (page) => {
      await page.goto(url);
      await page.getByRole("link", { name: "4 parked" }).waitFor();
      await page.getByRole("link", { name: /^Parked\s*4$/ }).click();
      await page.getByRole("row", { name: /4 approval/ }).locator("time").waitFor();
      await look(page, "parked");
      await page.getByRole("link", { name: "approval" }).click();
      const row = (id) => page.getByRole("row").filter({ hasText: `"id": "${id}"` });
      await row("a").getByRole("button", { name: "Notify" }).click();
      const value = page.getByLabel("Value, as JSON");
      await value.fill("12345678901234567891");
      assert.match(await value.evaluate((it) => it.validationMessage), /too long/);
      await value.fill('{ "ok": true }');
      await page.getByRole("dialog").getByRole("button", { name: "Notify" }).click();
      await row("a").waitFor({ state: "detached" });
      for (const [id, verb] of [["b", "Wake"], ["c", "Cancel"]]) {
        await row(id).getByRole("checkbox").check();
        await button(page, `${verb} 1 selected`).click();
        await look(page, "wait");
        await button(page, `${verb} 1 message`).click();
        await row(id).waitFor({ state: "detached" });
      }
      assert.deepEqual(ended, [{ id: "a", approval: { ok: true } }, { id: "b", approval: null }]);
      assert.deepEqual((await t.ctx.parked.list()).map(({ key }) => key), ["d"]);
    }));
});
