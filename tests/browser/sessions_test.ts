import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import process from "node:process";
import { craft, direct, simple } from "@waycraft/waycraft";
import { agentBrowser, browserPlugin } from "@waycraft/waycraft/browser";
import { testContext } from "@waycraft/waycraft/testing";
import { chromiumTest as test, QUIET_FLAGS } from "../support/chromium.ts";
import { until } from "../support/peers.ts";
import { fail } from "../support/routes.ts";
import { startSite } from "./site.ts";

function liveProcesses() {
  return execFileSync("ps", ["-A", "-ww", "-o", "pid=,ppid=,pgid=,stat=,args="], {
    encoding: "utf8",
    maxBuffer: 2 ** 26,
  })
    .trim().split("\n").map((line) => {
      const [pid, parent, group, state, ...args] = line.trim().split(/\s+/);
      return { pid: +pid, parent: +parent, group: +group, state, args };
    }).filter(({ state }) => !state.startsWith("Z"));
}

/**
 * Runs `body` with a site and a context of the routes that `build` gives, then checks that nothing
 * of the browser is left. `browsers()` lists the ones that this context started.
 */
async function withBrowser({ shutdown, ...settings }, build, body) {
  const site = await startSite();
  const mark = `--test-run=${crypto.randomUUID()}`;
  const groups = new Set();
  const browsers = () => {
    const found = liveProcesses().filter(({ parent, args }) =>
      parent === process.pid && args.includes(mark)
    );
    for (const { group } of found) groups.add(group);
    return found;
  };
  const open = (options) => agentBrowser("open", { url: site.url, ...options });
  const t = testContext().with({
    shutdown,
    plugins: [browserPlugin({ ...settings, launchArgs: [mark] })],
  })
    .routes(build(open, site)).build();
  try {
    await body(t, browsers, site);
    browsers();
  } finally {
    await t.stop();
    site.close();
  }
  assert.deepEqual(browsers(), []);
  await until(
    "its helpers to go",
    () => !liveProcesses().some(({ group }) => groups.has(group)),
    5000,
  );
}

const visits = (options) =>
  agentBrowser("eval", { js: "localStorage.visits = +(localStorage.visits ?? 0) + 1", ...options });
const stdoutOf = async (result) => (await result).stdout;
const named = { session: ({ headers }) => headers.name };

test("one quiet Chromium serves a session for each exchange or name, at most maxSessions at once", () => {
  let [open, most] = [0, 0];
  return withBrowser({ maxSessions: 2 }, (visit) => [
    craft().from(direct("own")).to(visit()).to(async () => {
      most = Math.max(most, ++open);
      await until("a second session", () => most >= 2);
    })
      .to(visits()).to(visits()).to(() => void open--),
    craft().from(direct("children")).to(visit()).to(visits())
      .split(() => [1, 2]).to(visit()).to(visits()).aggregate()
      .enrich(visits()),
    craft().from(direct("named")).to(visit(named)).to(visits(named)),
  ], async (t, browsers) => {
    const counts = await Promise.all([1, 2, 3, 4].map(() => stdoutOf(t.send("own"))));
    assert.deepEqual([counts, most], [["2", "2", "2", "2"], 2]);
    const { value, stdout } = await t.send("children");
    assert.deepEqual([value.map((child) => child.stdout), stdout], [["1", "1"], "2"]);
    for (const [name, expected] of [["a", "1"], ["b", "1"], ["a", "2"]]) {
      assert.equal(await stdoutOf(t.send("named", null, { name })), expected);
    }
    const [browser, ...others] = browsers();
    assert.deepEqual([others, QUIET_FLAGS.filter((flag) => !browser.args.includes(flag))], [
      [],
      [],
    ]);
  });
});

test("a session is closed after a failure, a drop or an abort", () =>
  withBrowser({ maxSessions: 1 }, (open, site) => [
    craft().from(direct("fails")).to(open()).to(() => fail()),
    craft().from(direct("drops")).to(open()).filter(() => false),
    craft().from(direct("aborts")).to(open()).timeout(200).to(
      open({ url: `${site.url}/never`, throwOnError: false, timeoutMs: 3_600_000 }),
    ),
    craft().from(direct("works")).to(open()).to(visits()),
  ], async (t) => {
    await assert.rejects(t.send("fails"), /boom/);
    await t.send("drops");
    await assert.rejects(t.send("aborts"), { code: "RC5011" });
    assert.equal(await stdoutOf(t.send("works")), "1");
  }));

test("a wait for a place ends by name, and an unused named session gives its place up", () =>
  withBrowser({ maxSessions: 1, sessionWaitMs: 50, sessionIdleMs: 200 }, (open) => [
    craft().from(direct("named")).to(open({ session: "a" })).to(
      agentBrowser("wait", { session: "a", ms: 500 }),
    ),
    craft().from(direct("own")).to(open()),
  ], async (t, _, site) => {
    const busy = t.send("named");
    await until("the request", () => site.requests.length > 0);
    await assert.rejects(t.send("own"), { code: "RC6003", message: /maxSessions/ });
    await busy;
    await until("the place", () => t.send("own").catch(() => false));
  }));

test("a crash fails the exchange that it hits, and the next gets a new browser", () =>
  withBrowser({}, (open, site) => [
    craft().from(direct("hangs")).to(open({ url: `${site.url}/never` })),
    craft().from(direct("open")).to(open(named)).to(visits(named)),
    craft().from(direct("title")).to(agentBrowser("get", { info: "title", ...named })),
  ], async (t, browsers, site) => {
    const headers = { name: "login" };
    await t.send("open", null, headers);
    const hit = t.send("hangs").catch((error) => error);
    await until("the request", () => site.requests.includes("/never"));
    const [{ pid }] = browsers();
    process.kill(pid, "SIGKILL");
    const { code, retryable } = await hit;
    assert.deepEqual([code, retryable], ["RC5010", true]);
    await assert.rejects(t.send("title", null, headers), /crashed.*Begin again with open/);
    assert.equal(await stdoutOf(t.send("open", null, headers)), "1");
    assert.notEqual(browsers()[0].pid, pid);
  }));

test("a forced stop kills a browser that hangs", () =>
  withBrowser(
    { shutdown: { timeoutMs: 50 } },
    (open, site) => craft().from(simple(1)).to(open({ url: `${site.url}/never` })),
    async (t, browsers, site) => {
      await t.startAndWaitReady();
      await until("the request", () => site.requests.includes("/never"));
      process.kill(browsers()[0].pid, "SIGSTOP");
    },
  ));

test("a stop while the browser starts leaves none behind", () =>
  withBrowser(
    { shutdown: { timeoutMs: 0 } },
    (open) => craft().from(simple(1)).to(open()),
    async (t, browsers) => {
      await t.startAndWaitReady();
      await until("the process", () => browsers().length > 0);
    },
  ));
