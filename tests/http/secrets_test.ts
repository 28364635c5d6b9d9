import assert from "node:assert/strict";
import { test } from "node:test";
import { http, log, only } from "@waycraft/waycraft";
import { recordingLogger, through } from "../support/routes.ts";
import { reply, withPeer } from "./peer.ts";
import { from, json, serving } from "./serving.ts";

const upstream = reply(200, {
  "content-type": "application/json",
  "set-cookie": "sid=hunter2",
  "x-auth-token": "hunter2",
  link: '</rates?page=2&api_key=hunter2>; rel="next"',
}, '{"rate":7}');

test("a reply that ends up inside a response has no key and no cookie", () =>
  withPeer(upstream, async ({ url, requests }) => {
    const query = { api_key: "hunter2", appid: "hunter2" };
    const rates = http({ url: `${url}/rates`, query, redirect: "manual" });
    const payload = (path) => from({ path }).transform(({ body }) => body);
    const routes = [
      from({ path: "/request" }).enrich(rates),
      payload("/payload").enrich(rates),
      payload("/nested").enrich(rates, only((result) => [result], "all")),
      payload("/relay").to(rates),
      payload("/onward").enrich(rates).to(http({ url, method: "POST", body: ({ body }) => body })),
    ];
    await serving(routes, async ({ call }) => {
      for (const path of ["/request", "/payload", "/nested"]) {
        const { body, headers } = await call(path, json({ id: 1 }));
        const result = body.all?.[0] ?? body;
        assert.deepEqual([result.body, result.url], [{ rate: 7 }, `${url}/rates`]);
        assert.doesNotMatch(JSON.stringify([body, [...headers]]), /hunter2/);
      }
      const { headers } = await call("/relay", json({ id: 1 }));
      assert.equal(headers.get("link"), '</rates?page=2&api_key=[redacted]>; rel="next"');
      await call("/onward", json({ id: 1 }));
      assert.match(requests.at(-1).text, /"rate":7/);
      assert.doesNotMatch(requests.at(-1).text, /hunter2/);
    });
  }));

test("the log of a reply hides a webhook's key and the cookies, and steps still have them", () =>
  withPeer(upstream, async ({ url }) => {
    for (
      const [start, key] of [
        ["/services/T01/B02/", "q7WmZ2rLx9KpTb4VcN8dHs1J"],
        ["/webhook/", "0b9c4f1e-52aa-4c7e-9d0e-3f6a8b7c5d21"],
        ["/IncomingWebhook/", "9f86d081884c7d659a2feaa0c55ad015"],
      ]
    ) {
      const logger = recordingLogger();
      const { bodies: [result] } = await through(
        [1],
        (route) => route.to(http({ url: url + start + key, redirect: "manual" })).to(log()),
        { config: { log: { logger } } },
      );
      assert.deepEqual([result.url, result.cookies], [url + start + key, { sid: "hunter2" }]);
      const { body } = logger.entries.find((entry) => entry.body);
      assert.equal(body.url, `${url}${start}[redacted]`);
      assert.doesNotMatch(JSON.stringify(body), /hunter2/);
    }
  }));
