import assert from "node:assert/strict";
import { context, craft, simple } from "@waycraft/waycraft";
import { compare } from "./measure.ts";

function splitting(count) {
  const items = Array.from({ length: count }, (_, n) => n);
  return async () => {
    let result;
    await context().routes(
      craft().from(simple([items])).split().transform((n) => n + 1).aggregate().to(({ body }) =>
        result = body
      ),
    ).build().run();
    return () => assert.ok(result.length === count && result.every((n, at) => n === at + 1));
  };
}

await compare({
  work: "split and aggregate, 1,000,000 children",
  baseline: "the same route with 100,000",
  ours: splitting(1_000_000),
  theirs: splitting(100_000),
  atMost: 12,
});
