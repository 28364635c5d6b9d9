import assert from "node:assert/strict";
import { test } from "node:test";
import { http } from "@waycraft/waycraft";
import { recordingLogger, through } from "../support/routes.ts";
import { as, call, withPeer } from "./peer.ts";
import { from, serving, typed } from "./serving.ts";

const TEXT = '{"id":9123456789012345671,"small":7}';
const sent = (text = TEXT) => typed("application/json", text);
const textOf = ({ bytes }) => new TextDecoder().decode(bytes);
const passOn = (url, body = ({ body }) => body.body) => http({ url, method: "POST", body });

test("bigint reads long integers on both sides, and bigints are written as digits", async () => {
  const route = from({ bigint: true }).transform(({ body }) => [body.id + 1n, body.small]);
  await serving(route, async (server) => {
    assert.equal(textOf(await server.call("/", sent())), "[9123456789012345672,7]");
    assert.equal((await server.call("/", sent('{"id":9123456789012345671,}'))).status, 400);
    const body = { id: -9123456789012345671n, small: 7 };
    const { result } = await call({ url: server.url, method: "POST", body, bigint: true });
    assert.deepEqual(result.body, [-9123456789012345670n, 7]);
  });
});

test("without bigint each side rounds, and warns once", () =>
  withPeer(as("application/json", TEXT), async ({ url }) => {
    const logger = recordingLogger();
    const route = from({ path: "/in" }).transform(({ body }) => typeof body.id)
      .enrich(http({ url })).transform(({ value, body }) => [value, typeof body.id]);
    await serving(route, async ({ call }) => {
      for (const _ of [1, 2]) {
        assert.deepEqual((await call("/in", sent())).body, ["number", "number"]);
      }
    }, { log: { logger } });
    const warnings = logger.warnings().filter((text) => /beyond 2\^53.*bigint: true/.test(text));
    assert.deepEqual(warnings.map((text) => text.split(" has ")[0]), [
      "A request to /in",
      `The reply to GET ${url}/`,
    ]);
  }));

test("an untouched relay keeps the digits, also through a step that copies the body", () =>
  withPeer(as("application/json", TEXT), async ({ url, requests }) => {
    const routes = [
      from({ path: "/echo" }),
      from({ path: "/copied" }).retry().transform(({ body }) => body),
      from({ path: "/relay" }).to(passOn(url)),
      from({ path: "/retried" }).retry().to(passOn(url)),
    ];
    await serving(routes, async ({ call }) => {
      for (const path of ["/echo", "/copied", "/relay", "/retried"]) {
        assert.equal(textOf(await call(path, sent())), TEXT, path);
      }
    });
    await through([1], (route) => route.to(http({ url })).retry().to(passOn(url)));
    assert.deepEqual(requests.map(({ text }) => text), [TEXT, TEXT, "", TEXT]);
  }));

test("a changed body is sent as changed, and never with another message's digits", () =>
  withPeer(undefined, async ({ url, requests }) => {
    const routes = [
      from({ path: "/changed" }).transform(({ body }) => Object.assign(body, { small: 8 })),
      from({}).retry().to(passOn(url)),
    ];
    await serving(routes, async ({ call }) => {
      assert.equal((await call("/changed", sent())).body.small, 8);
      const texts = [1, 2, 3].map((last) => `[912345678901234567${last}]`);
      await Promise.all(texts.map((text) => call("/", sent(text))));
      assert.deepEqual(requests.map(({ text }) => text).sort(), texts);
    });
  }));
