import assert from "node:assert/strict";
import { craft, direct, simple } from "@waycraft/waycraft";
import { chromiumTest, withPage } from "../support/chromium.ts";
import { repoPath, startCraft } from "../support/cli.ts";
import { fail } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";
import { withConsole } from "./open.ts";

chromiumTest(
  "in the shop example, a failed order is found, read, replayed and seen to complete",
  () =>
    withFolder({}, async ({ root }) => {
      const run = startCraft(["run", repoPath("examples/shop.ts"), "--ui", "--ui-port", "0"], {
        cwd: root,
      });
      try {
        await run.printed("gift wrap");
        const [, url] = run.output.stderr.match(/The console is at (\S+)/);
        await withPage({}, async (page) => {
          const [errors, origins] = [[], new Set()];
          page.on("pageerror", (error) => errors.push(error));
          page.on("request", (request) => origins.add(new URL(request.url()).origin));
          await page.goto(url);
          await page.getByRole("region", { name: "orders" }).getByRole("link", { name: "→ ship" })
            .waitFor();
          await page.getByRole("link", { name: "Exchanges" }).click();
          await page.getByLabel("Outcome").selectOption("failed");
          await page.getByRole("link", { name: /order A-1002/ }).press("Enter");
          const trace = page.locator(".trace").first();
          assert.match(
            await trace.locator(".error").first().innerText(),
            /no gift wrap for order A-1002/,
          );
          assert.match(await trace.locator(".note").innerText(), /attempt 1 of 2 failed/);
          await page.getByRole("button", { name: "Replay" }).click();
          await page.getByText("1 delivered, 0 failed again.").waitFor();
          await trace.locator("header").getByText("completed").waitFor();
          assert.deepEqual(await page.locator(".trace > header .badge").allInnerTexts(), [
            "completed",
            "failed",
          ]);
          assert.equal(await page.getByRole("button", { name: "Replay" }).count(), 0);
          assert.deepEqual([errors, [...origins]], [[], [url]]);
        });
      } finally {
        run.signal("SIGTERM");
        await run.done;
      }
    }),
);

const MARKUP = `<img src=x onerror=alert(1)><b>${"bold".repeat(60)}</b>`;
const token = "a-token-of-enough-length";

chromiumTest(
  "behind a token and in a narrow window, markup stays text, and send and purge work",
  () =>
    withConsole([
      craft().id("<i>a</i>").from(simple(MARKUP)).to(() => fail(MARKUP)),
      craft().id("double").from(direct("double")).transform(({ n }) => n * 2),
    ], ({ t, url }) =>
      withPage({ viewport: { width: 360, height: 700 } }, async (page) => {
        const looksRight = async (text) => {
          await page.getByText(text).first().waitFor();
          assert.equal(await page.locator("main img, main b, main i:not(.dot)").count(), 0);
          assert.ok(await page.evaluate("document.documentElement.scrollWidth <= innerWidth"));
        };
        await page.goto(url);
        await page.getByLabel("Token").fill(token);
        await page.keyboard.press("Enter");
        await looksRight("<i>a</i>");
        await page.getByRole("link", { name: "Exchanges" }).click();
        await looksRight("<img src=x");
        await page.locator("a.row").click();
        await looksRight("Correlation id ");
        await page.getByRole("link", { name: "Dead letters" }).click();
        await looksRight("1 failed message");
        await page.locator("a.cause").click();
        await looksRight("1 letter, from");
        await page.locator("td a").click();
        await looksRight("1 attempt");
        await page.getByRole("button", { name: "Purge", exact: true }).click();
        await page.getByRole("button", { name: "Purge 1" }).click();
        await looksRight("This letter has gone");
        await page.getByRole("link", { name: "All causes" }).click();
        await looksRight("No dead letters");
        assert.deepEqual(await t.ctx.deadLetters.list(), []);

        await page.getByRole("link", { name: "Send" }).click();
        for (
          const [body, shown] of [["{ n", "The body is not JSON."], ['{ "n": 2100 }', /^4200$/]]
        ) {
          await page.getByLabel("Body, as JSON").fill(body);
          await page.getByRole("button", { name: "Send" }).click();
          await page.getByRole("region", { name: "Result" }).getByText(shown).last().waitFor();
        }
      }), { options: { token } }),
);

chromiumTest(
  "the link that the keyboard is on stays its message's when a late answer changes the list",
  () =>
    withConsole([
      craft().id("job").from(direct("job")).to(({ body }) => body.ok || fail(body.name)),
    ], async ({ url, write }) => {
      const send = (name, ok) => write("send", { endpoint: "job", body: { name, ok } });
      for (const [name, ok] of [["first", false], ["second", false], ["third", true]]) {
        await send(name, ok);
      }
      await withPage({}, async (page) => {
        await page.goto(`${url}/#/exchanges?paused=true`);
        const chosen = page.getByRole("link", { name: /second/ });
        const href = await chosen.getAttribute("href");
        const answer = Promise.withResolvers();
        await page.route(/outcome=failed/, (route) => answer.promise.then(() => route.continue()));
        const asked = page.waitForRequest(/outcome=failed/);
        await page.getByLabel("Outcome").selectOption("failed");
        await asked;
        await chosen.focus();
        // The bar's own refresh overtakes the answer.
        await page.waitForRequest(/overview/);
        for (const name of ["fourth", "fifth"]) await send(name, false);
        answer.resolve();
        await page.getByRole("link", { name: /fifth/ }).waitFor();
        assert.deepEqual(await page.locator(".row .what").allInnerTexts(), [
          "fifth",
          "fourth",
          "second",
          "first",
        ]);
        assert.equal(await page.evaluate("document.activeElement.getAttribute('href')"), href);
      });
    }),
);

chromiumTest(
  "the search field keeps the keyboard while the list follows what is typed",
  () =>
    withConsole(
      [craft().id("job").from(simple("a body")).to(() => {})],
      ({ url }) =>
        withPage({}, async (page) => {
          await page.goto(`${url}/#/exchanges`);
          await page.getByText("a body").waitFor();
          await page.getByLabel("Correlation id").press("x");
          await page.getByText("Nothing matches").waitFor();
          await page.keyboard.press("y");
          assert.equal(await page.getByLabel("Correlation id").inputValue(), "xy");
        }),
    ),
);
