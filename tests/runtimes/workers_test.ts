import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { SignJWT } from "jose";
import { from, json, serving, typed } from "../http/serving.ts";
import { repoPath } from "../support/cli.ts";
import { until } from "../support/peers.ts";
import { checkExample } from "./example.ts";
import { test } from "./tools.ts";
import { withWorker } from "./workers/start.ts";

test("workerd: the example runs as its wrangler.jsonc says", async () => {
  const text = readFileSync(repoPath("examples/wrangler.jsonc"), "utf8");
  const { main, compatibility_date, vars, triggers } = JSON.parse(text.replace(/^\s*\/\/.*/gm, ""));
  const options = { compatibilityDate: compatibility_date, bindings: vars };
  await withWorker(`examples/${main}`, options, async ({ url, tick, printed }) => {
    assert.equal(await tick(triggers.crons[0]), "ok");
    await printed("3 products are on sale");
    await checkExample(url, "GBP");
    await printed("Gave a quote");
  });
});

const withProbe = (body) =>
  withWorker("tests/runtimes/workers/probe.ts", { kvNamespaces: ["NOTES"] }, (worker) => {
    const call = async (path, init) => (await fetch(worker.url + path, init)).text();
    return body({ ...worker, call });
  });

test("workerd: the DSL and its events work with no Node globals", () =>
  withProbe(async ({ call }) => {
    assert.equal(await call("/globals"), '["Cloudflare-Workers","undefined","undefined"]');
    const { totals, bodies, names } = JSON.parse(await call("/dsl"));
    assert.deepEqual(bodies, [[1, 2], [8], []]);
    assert.deepEqual(totals, { completed: 5, failed: 0, dropped: 0 });
    const count = (pattern) => names.filter((name) => pattern.test(name)).length;
    assert.deepEqual([names[0], names.at(-1)], ["context:starting", "context:stopped"]);
    assert.equal(count(/exchange:started$/), count(/exchange:(completed|failed|dropped)$/));
    assert.deepEqual(
      [/exchange:dropped$/, /retry:attempt$/, /error:recovered$/, /^batch of 2$/].map(count),
      [2, 2, 1, 1],
    );
  }));

test("workerd: requests that wait for each other are answered, from a cold start", () =>
  withProbe(async ({ call }) => {
    const all = (path) => Promise.all([1, 2, 3].map((n) => call(`${path}?n=${n}`)));
    assert.deepEqual(await all("/signal"), ["false", "false", "false"]);
    assert.deepEqual(await all("/batch"), ["3", "3", "3"]);
    assert.deepEqual(await all("/queued"), ["1", "2", "3"]);
  }));

test("workerd: a tap outlives its response, and only scheduled fires cron", () =>
  withProbe(async ({ call, tick }) => {
    await call("/tap");
    await until("the tap's write", async () => await call("/notes/tap") === "noted");
    assert.equal(await tick("0 * * * *"), "ok");
    assert.equal(await call("/notes/hour"), "noted");
    assert.equal(await tick("0 0 * * *"), "exception");
    assert.equal(await call("/notes/second"), "null");
  }));

test("workerd: payloads, limits, tokens, signatures and the client work", () =>
  withProbe(async ({ call }) => {
    assert.equal(
      await call("/echo", typed("text/plain; charset=latin1", Uint8Array.of(0xe9))),
      "é",
    );
    const form = new FormData();
    form.set("a", "1");
    assert.equal(await call("/echo", { method: "POST", body: form }), '{"a":"1"}');
    assert.match(await call("/echo", json("x".repeat(1000))), /maxBodyBytes/);
    const streamed = (text) => typed("text/plain", new Blob([text]).stream());
    assert.equal(await call("/echo", streamed("short")), "short");
    assert.match(await call("/echo", streamed("x".repeat(1001))), /maxBodyBytes/);

    const token = await new SignJWT({ sub: "ada" }).setProtectedHeader({ alg: "HS256" })
      .setExpirationTime("1h").sign(new TextEncoder().encode("only-for-this-test"));
    assert.equal(await call("/jwt", json(1, { authorization: `Bearer ${token}` })), "1");
    assert.match(await call("/jwt", json(1, { authorization: `Bearer x${token}` })), /not valid/);
    const mac = createHmac("sha256", "for-this-test").update("1").digest("hex");
    assert.equal(await call("/hook", json(1, { "x-hub-signature-256": `sha256=${mac}` })), "1");
    assert.match(await call("/hook", json(2, { "x-hub-signature-256": mac })), /not valid/);

    await serving(from({ method: "GET" }).transform(() => ({ from: "peer" })), async (peer) => {
      assert.equal(await call(`/call?url=${peer.url}`), '{"from":"peer"}');
    });
  }));

test("workerd: the bus, domain events, html, health and metrics work", () =>
  withWorker("tests/runtimes/workers/entry_points.ts", { kvNamespaces: ["NOTES"] }, async (w) => {
    const call = async (path, init) => (await fetch(w.url + path, init)).text();
    // Each event comes in a request of its own, after the one that started the consumer has ended.
    for (const [path, note] of [["/publish", "a"], ["/publish", "b"], ["/event", " c "]]) {
      await call(path, json(note));
      await until(`note ${note}`, async () => await call(`/notes/${note.trim()}`) === "kept");
    }
    assert.equal(await call("/title", typed("text/html", "<h1>Tea &amp; co</h1>")), "Tea & co");
    assert.equal(await call("/rows", typed("text/plain", "a;b\n1;é")), "a,b\n1,é\n");
    assert.equal(JSON.parse(await call("/readyz?service=keep")).status, "SERVING");
    assert.match(await call("/metrics"), /route="publish",outcome="completed"\} 2$/m);
  }));
