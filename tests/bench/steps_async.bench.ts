// deno-lint-ignore-file require-await
import { craft, simple } from "@waycraft/waycraft";
import { concatMap, from, map } from "rxjs";
import * as five from "./five_steps.ts";
import { compareAll } from "./measure.ts";

const { checked, envelope, numbers, running } = five;
const a = async (body) => five.a(body);
const b = async (body) => five.b(body);
const c = async (body) => five.c(body);
const d = async (body) => five.d(body);
const sink = async (message) => five.sink(message);

async function handle(message) {
  message.body = await a(message.body);
  message.body = await b(message.body);
  message.body = await c(message.body);
  message.body = await d(message.body);
  await sink(message);
}
const onBody = (step) =>
  concatMap(async (message) => (message.body = await step(message.body), message));

await compareAll(
  "five asynchronous steps, 1,000,000 messages",
  running(
    craft().from(simple(numbers)).transform(a).transform(b).transform(c).transform(d).to(sink),
  ),
  [{
    baseline: "the same loop with awaits",
    theirs: checked(async () => {
      for (const n of numbers) await handle(envelope(n));
    }),
    atMost: 2,
  }, {
    // `concatMap` has no back pressure, and shifts its backlog from an array, so that is kept short.
    baseline: "RxJS `concatMap`, fed 1,000 at a time",
    theirs: checked(async () => {
      for (let at = 0; at < numbers.length; at += 1000) {
        await from(numbers.slice(at, at + 1000))
          .pipe(map(envelope), onBody(a), onBody(b), onBody(c), onBody(d), concatMap(sink))
          .forEach(() => {});
      }
    }),
    atLeast: 3,
  }],
);
