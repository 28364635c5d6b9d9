import assert from "node:assert/strict";
import { context, craft, simple } from "@waycraft/waycraft";
import { median, report, timeEach } from "./measure.ts";

const ROUNDS = 50;
const waiting = (start, count) => async () => {
  const route = start().from(simple(Array(count).fill(0))).to(() =>
    new Promise((done) => setTimeout(done, 10))
  );
  assert.equal((await context().routes(route).build().run()).completed, count);
};

const [together, serial] = (await timeEach(
  waiting(() => craft().concurrency(64), ROUNDS * 64),
  waiting(craft, ROUNDS),
)).map(median);
const perSecond = (count, ms) => (count / ms * 1000).toFixed(0);
report({
  work: "`concurrency(64)` over a 10 ms wait",
  baseline: "the same route, serial",
  measured: `${perSecond(ROUNDS * 64, together)}/s beside ${perSecond(ROUNDS, serial)}/s`,
  ratio: 64 * serial / together,
  of: "rate",
  atLeast: 50,
});
