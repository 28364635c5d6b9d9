import assert from "node:assert/strict";
import { test } from "node:test";
import { craft, simple } from "@waycraft/waycraft";
import { agentBrowser, browserPlugin } from "@waycraft/waycraft/browser";
import { destinationContract, spy, testContext } from "@waycraft/waycraft/testing";
import { chromiumTest } from "../support/chromium.ts";
import { startSite } from "./site.ts";

test("bad options are refused when the route is built", () => {
  for (
    const [build, message] of [
      [() => agentBrowser("teleport"), /the command must be one of "open"/],
      [() => agentBrowser("open"), /url must be/],
      [() => agentBrowser("fill", { selector: "#a" }), /value must be/],
      [() => agentBrowser("click", { selector: "#a", url: "x" }), /no option "url"/],
      [() => agentBrowser("scroll", { direction: "sideways" }), /direction must be/],
      [() => agentBrowser("get", { info: "value" }), /needs a selector/],
      [() => agentBrowser("get", { info: "attr", selector: "a" }), /needs attr/],
      [() => agentBrowser("tab", { url: "x" }), /url needs action/],
      [() => agentBrowser("reload", { timeoutMs: 0 }), /timeoutMs must be/],
      [() => browserPlugin({ maxSessions: 0 }), /maxSessions must be/],
      [() => browserPlugin({ defaultOptions: { session: "a" } }), /no option "session"/],
    ]
  ) assert.throws(build, { code: "RC5003", message });
});

test("a missing browser fails the start, and says how to install one", async () => {
  const t = testContext().with({
    plugins: [browserPlugin({ executablePath: "/no/such/chromium" })],
  })
    .routes(craft().from(simple(1)).to(agentBrowser("reload"))).build();
  await assert.rejects(t.test(), /none at "\/no\/such\/chromium".*apt-get install chromium/);
});

chromiumTest("the plugin's defaults apply, and a command's own options win", async () => {
  const out = spy();
  const defaultOptions = { throwOnError: false, json: true };
  await testContext().with({ plugins: [browserPlugin({ defaultOptions })] }).routes(
    craft().from(simple(1)).to(agentBrowser("open", { url: "data:,a" })).to(out)
      .to(agentBrowser("eval", { js: "1", args: ["--ignored"] })).to(out)
      .to(agentBrowser("eval", { js: "1", json: false })).to(out),
  ).build().test();
  const [failed, ...rest] = out.receivedBodies();
  assert.equal(failed.exitCode, 1);
  assert.deepEqual(rest, [{ stdout: "1", parsed: 1, exitCode: 0 }, { stdout: "1", exitCode: 0 }]);
});

const checks = destinationContract(async () => {
  const site = await startSite();
  return {
    destination: agentBrowser("open", { url: ({ body }) => site.url + body }),
    bodies: ["/a", "/b"],
    delivered: () => site.requests.filter((path) => path !== "/favicon.ico"),
    sabotage: site.close,
    cleanUp: site.close,
  };
});
for (const { name, run } of checks) chromiumTest(`open ${name}`, run);
