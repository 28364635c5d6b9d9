import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import { craft, http, memoryState, oauth2, poll, simple } from "@waycraft/waycraft";
import { withPeer } from "../http/peer.ts";
import { lastingState, range, read, run, write } from "../support/runs.ts";
import { json, withApi } from "./api.ts";
import { withOAuth2 } from "./oauth2_server.ts";

/** An API that takes only live tokens of a real server. */
const withGuardedApi = (options, body) =>
  withOAuth2(options, (server) =>
    withApi({}, (api) => {
      for (const id of range(9)) api.add(id, id);
      api.refused = 0;
      api.before = async (response, { headers: { authorization } }) => {
        if (await server.find(authorization)) return false;
        api.refused++;
        return !!json(response, { error: `${authorization} is no good` }, {}, 401);
      };
      return body(api, server);
    }));
const lastToken = (api) => api.requests.at(-1).headers.authorization;

test("many calls share one token request, and one more after a 401", () =>
  withGuardedApi({}, async (api, server) => {
    const auth = oauth2({ ...server.options, scope: ["read", "write"] });
    const call = http({
      url: api.options.url,
      method: "POST",
      body: ({ body }) => ({ body }),
      auth,
    });
    const callAll = () => run(craft().concurrency(10).from(simple(range(10))).to(call));
    assert.equal((await callAll()).totals.completed, 10);
    assert.equal((await server.find(lastToken(api))).scope, "read write");
    await server.revoke(lastToken(api));
    assert.equal((await callAll()).totals.completed, 10);
    assert.deepEqual([server.grants, api.refused], [Array(2).fill("client_credentials"), 10]);
    assert.match(api.requests.at(-1).text, /^\{"body":\d+\}$/);
  }));

test("a token that is about to expire in mid-pass is renewed before the API refuses it", () =>
  withGuardedApi({ ttl: 2 }, async (api, server) => {
    const source = poll({ ...api.options, auth: oauth2(server.options) });
    const slow = ({ id }) => id === 3 ? new Promise((done) => setTimeout(done, 2000)) : undefined;
    const { ids } = await read(source, {}, slow);
    assert.deepEqual([ids, api.refused, server.grants.length], [range(9), 0, 2]);
  }));

test("a token that is revoked in mid-pass is replaced, and its page is asked for again", () =>
  withGuardedApi({}, async (api, server) => {
    const source = poll({ ...api.options, auth: oauth2(server.options) });
    const { ids } = await read(source, {}, async ({ id }) => {
      if (id === 3) await server.revoke(lastToken(api));
    });
    assert.deepEqual([ids, api.refused, server.grants.length], [range(9), 1, 2]);
  }));

test("a second 401 fails the call, and no error holds a token or a secret", () =>
  withGuardedApi({}, async (api, server) => {
    api.before = (response, { headers }) =>
      !!json(response, [headers.authorization.slice(7)], {}, 401);
    const failureOf = async (options) => {
      const auth = oauth2({ ...server.options, ...options });
      const { errors, logger, ctx } = await write([1], http({ url: api.options.url, auth }));
      const all = inspect([errors, logger.entries, await ctx.deadLetters.list(), auth], {
        depth: 9,
      });
      assert.ok(!all.includes("s3cret") && !all.includes(lastToken(api).slice(7)), all);
      assert.deepEqual([errors[0].code, errors[0].retryable], ["RC5012", false]);
      return errors[0].message;
    };
    assert.match(await failureOf({}), /answered 401/);
    assert.equal(api.requests.length, 2);
    assert.match(await failureOf({ clientSecret: "s3cret2" }), /invalid_client.*Check clientId/);
    assert.match(await failureOf({ refreshToken: "s3cret3" }), /invalid_grant.*Get a new one/);
  }));

test("a rotated refresh token is stored before use, and serves later runs and other replicas", () =>
  withGuardedApi({}, async (api, server) => {
    const options = { ...server.options, refreshToken: await server.newRefreshToken() };
    const state = lastingState();
    const guard = api.before;
    const stored = new Set();
    api.before = async (...given) => {
      stored.add((await state.list("oauth2"))[0].value.refreshToken);
      return await guard(...given);
    };
    const job = () => read(poll({ ...api.options, auth: oauth2(options) }), { state });
    const runs = [await job(), ...await Promise.all([job(), job(), job()]), await job()];
    assert.deepEqual(runs.map(({ ids }) => ids), Array(5).fill(range(9)));
    assert.deepEqual([server.grants, api.refused], [Array(5).fill("refresh_token"), 0]);
    assert.ok(stored.size > 2 && !stored.has(options.refreshToken));
  }));

test("a rotated token that the store refuses is not lost, and one in memory is warned of", () =>
  withGuardedApi({}, async (api, server) => {
    const auth = oauth2({ ...server.options, refreshToken: await server.newRefreshToken() });
    const call = http({ url: api.options.url, auth });
    const state = lastingState();
    const full = { ...state, set: () => Promise.reject(new Error("No room.")) };
    assert.equal((await write([1], call, { state: full })).errors[0].message, "No room.");
    assert.equal(api.requests.length, 0);
    const { totals, logger } = await write([1], call, { state: memoryState() });
    assert.equal(totals.completed, 1);
    assert.match(logger.warnings()[0], /only in memory/);
  }));

test("a server that wants the secret in the form gets it there", () =>
  withPeer((response, { url, text, headers }) => {
    if (url === "/api") return json(response, [{ id: headers.authorization }]);
    if (!text.includes("client_secret=b")) {
      return json(response, { error: "invalid_client" }, {}, 401);
    }
    json(response, { access_token: new URLSearchParams(text).get("audience") });
  }, async ({ url }) => {
    const auth = oauth2({
      tokenUrl: url,
      clientId: "a",
      clientSecret: "b",
      params: { audience: "c" },
    });
    assert.deepEqual((await read(poll({ url: `${url}/api`, auth }))).ids, ["Bearer c"]);
  }));

test("cache() does not give one account's reply to another", () =>
  withPeer((response, { url, headers }) => {
    const token = headers.authorization.slice(6).replace(/\W/g, "");
    json(response, url === "/api" ? token : { access_token: token });
  }, async ({ url }) => {
    const state = lastingState();
    const replies = [];
    for (const clientId of ["a", "b"]) {
      const auth = oauth2({ tokenUrl: url, clientId, clientSecret: "s" });
      const route = craft().id("r").from(simple(1)).cache().to(http({ url: `${url}/api`, auth }));
      await run(route.to(({ body }) => void replies.push(body.body)), { state });
    }
    assert.deepEqual(replies, [btoa("a:s"), btoa("b:s")]);
  }));
