import { craft, simple } from "@waycraft/waycraft";
import { from, map } from "rxjs";
import { a, b, c, checked, d, envelope, numbers, running, sink } from "./five_steps.ts";
import { compareAll } from "./measure.ts";

const handle = (message) => {
  message.body = d(c(b(a(message.body))));
  return Promise.resolve(sink(message));
};
const onBody = (step) => map((message) => (message.body = step(message.body), message));

await compareAll(
  "five synchronous steps, 1,000,000 messages",
  running(
    craft().from(simple(numbers)).transform(a).transform(b).transform(c).transform(d).to(sink),
  ),
  [{
    baseline: "an async loop with a UUID envelope",
    theirs: checked(async () => {
      for (const n of numbers) await handle(envelope(n));
    }),
    atMost: 1.5,
  }, {
    baseline: "RxJS with the same envelope",
    theirs: checked(() =>
      from(numbers).pipe(map(envelope), onBody(a), onBody(b), onBody(c), onBody(d)).forEach(sink)
    ),
    atLeast: 1,
  }],
);
