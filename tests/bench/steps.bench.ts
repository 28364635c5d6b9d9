import assert from "node:assert/strict";
import { context, craft, simple } from "@waycraft/waycraft";
import { compare } from "./measure.ts";

const COUNT = 1_000_000;
const numbers = Array.from({ length: COUNT }, (_, n) => n);
const [a, b, c, d] = [
  (n) => ({ n }),
  (x) => ({ n: x.n + 1 }),
  (x) => ({ n: x.n * 2 }),
  (x) => x.n - 2,
];
let sum = 0;
const sink = ({ body }) => void (sum += body);
const checked = (work) => async () => {
  sum = 0;
  await work();
  assert.equal(sum, COUNT * (COUNT - 1));
};
const run = (...routes) => checked(() => context().routes(routes).build().run());
const fiveSteps = (builder) => builder.transform(a).transform(b).transform(c).transform(d).to(sink);

const envelope = (body) => ({ id: crypto.randomUUID(), headers: {}, body });
const handle = (message) => {
  message.body = d(c(b(a(message.body))));
  return Promise.resolve(sink(message));
};

await compare({
  work: "five synchronous steps, 1,000,000 messages",
  baseline: "an async loop with a UUID envelope",
  ours: run(fiveSteps(craft().from(simple(numbers)))),
  theirs: checked(async () => {
    for (const n of numbers) await handle(envelope(n));
  }),
  atMost: 2,
});
