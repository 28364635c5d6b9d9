import assert from "node:assert/strict";
import { withPeer } from "../http/peer.ts";
import { json, withApi } from "../poll/api.ts";
import { withOAuth2 } from "../poll/oauth2_server.ts";
import { range } from "../support/runs.ts";
import { test } from "./tools.ts";
import { withWorker } from "./workers/start.ts";

test("workerd: poll with a cron expression and oauth2 runs under scheduled()", () =>
  withOAuth2({}, (server) =>
    withApi({}, (api) =>
      withPeer(undefined, (sink) => {
        for (const id of range(7)) api.add(id, id);
        api.before = async (response, { headers }) =>
          !(headers["x-shop"] === "oslo" && await server.find(headers.authorization)) &&
          !!json(response, {}, {}, 401);
        const OAUTH2 = JSON.stringify(server.options);
        const bindings = { API: api.options.url, SINK: sink.url, SHOP: "oslo", OAUTH2 };
        const arrived = () => sink.requests.map(({ url }) => Number(url.slice(1)));
        return withWorker("tests/poll/worker.ts", { bindings }, async ({ tick }) => {
          await tick("0 0 * * *");
          assert.deepEqual(api.requests, []);
          assert.equal(await tick("*/5 * * * *"), "ok");
          assert.deepEqual(arrived(), range(7));
          api.add(8, 7);
          await server.revoke(api.requests[0].headers.authorization);
          assert.equal(await tick("*/5 * * * *"), "ok");
          assert.deepEqual(arrived(), range(8));
          api.before = (response) => !!json(response, {}, {}, 404);
          assert.equal(await tick("*/5 * * * *"), "exception");
        });
      }))));
