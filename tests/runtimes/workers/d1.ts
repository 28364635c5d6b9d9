// Runs one check of the store contract on D1 for each request, and serves a route that keeps state.
import { context, craft, http } from "@waycraft/waycraft";
import { d1State } from "@waycraft/waycraft/cloudflare";
import { stateStoreContract } from "@waycraft/waycraft/testing";

const app = context().with({ state: d1State("DB") }).routes(
  craft().id("once").from(http({ path: "/once" })).dedupe({ key: ({ body }) => body.body })
    .transform(() => "first"),
  craft().id("fails").inbox().from(http({ path: "/fails", payloadOnly: true })).to(() =>
    Promise.reject(new Error("no"))
  ),
  craft().from(http({ path: "/letters" })).process(async (ex) =>
    (await ex.context.deadLetters.list()).map(({ body }) => body)
  ),
).build();

export default {
  async fetch(request, env, invocation) {
    const [, first, at] = new URL(request.url).pathname.split("/");
    if (first !== "contract") return app.fetch(request, env, invocation);
    const check = stateStoreContract(() => d1State(env.DB))[at];
    if (!check) return new Response("done");
    return new Response(
      await check.run().then(() => "ok", (error) => `${check.name}: ${error.message}`),
    );
  },
};
