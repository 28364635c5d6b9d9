import assert from "node:assert/strict";
import { RedisAdapter } from "@waycraft/waycraft/redis";
import { withBuses } from "../bus/contract.ts";
import { loopbackCertificate } from "../support/certificate.ts";
import { freePort, until } from "../support/peers.ts";
import { redisTest, withRedis } from "../support/redis.ts";
import { withFolder } from "../support/temp.ts";

async function roundTrip(options) {
  const seen = [];
  await withBuses({ adapter: RedisAdapter(options) }, async (on) => {
    await (await on.consumer("g", (event) => seen.push(event))).publish("t", "secret");
    await until("the event", () => seen.length > 0);
  });
  return seen;
}

redisTest(
  "rediss:// and credentials work, and wrong ones are refused by name",
  () =>
    withFolder(loopbackCertificate(), async (folder) => {
      const port = await freePort();
      const args = [
        ...["--tls-port", String(port), "--tls-auth-clients", "no"],
        ...["--tls-cert-file", folder.path("cert"), "--tls-key-file", folder.path("key")],
      ];
      await withRedis(async () => {
        const url = `rediss://:s3cret%2Fpw@127.0.0.1:${port}`;
        const redisOptions = { tls: { ca: folder.read("ca") } };
        assert.deepEqual(await roundTrip({ url, redisOptions }), ["secret"]);
        await assert.rejects(roundTrip({ url }), {
          code: "RC5010",
          message: /certificate|issuer/i,
        });
        await assert.rejects(
          roundTrip({ url: url.replace("s3cret", "hunter2"), redisOptions }),
          (error) => {
            assert.doesNotMatch(error.stack, /hunter2/);
            return error.code === "RC5012";
          },
        );
      }, { args, password: "s3cret/pw" });
    }),
);
