// Closes HTTP/2 connections in each usual way, between the server and the destination. goaway_test.ts
// runs it with freed memory overwritten, so that any use of it is a crash.
import assert from "node:assert/strict";
import { once } from "node:events";
import http2 from "node:http2";
import { context, craft, direct } from "@waycraft/waycraft";
import { rpc } from "@waycraft/waycraft/rpc";
import { latch } from "../support/fake_time.ts";
import { destroyLateOnDeno } from "./internals.ts";
import { echo, say, withServer } from "./serving.ts";

for (const stopsMidCall of [false, true]) {
  const entered = latch();
  const services = [echo({ say: (note) => (entered.open(), note) })];
  await withServer({ services }, async ({ server, url: baseUrl }) => {
    for (const leave of ["close", "destroy"]) {
      const session = http2.connect(baseUrl);
      destroyLateOnDeno(session);
      await once(session, "remoteSettings");
      session[leave]();
      await once(session, "close");
    }
    const ctx = context()
      .routes(craft().from(direct("in")).to(rpc(say, { baseUrl, protocol: "grpc" }))).build();
    if (stopsMidCall) entered.then(server.stop);
    assert.equal((await ctx.send("in", { text: "a" })).text, "a");
    await server.stop();
    await ctx.stop();
  });
}
console.log("survived");
