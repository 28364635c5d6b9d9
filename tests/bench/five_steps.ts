// The work that the benchmarks of steps share: four transforms and a destination.
import assert from "node:assert/strict";
import { context } from "@waycraft/waycraft";

export const COUNT = 1_000_000;
export const numbers = Array.from({ length: COUNT }, (_, n) => n);
export const [a, b, c, d] = [
  (n) => ({ n }),
  (x) => ({ n: x.n + 1 }),
  (x) => ({ n: x.n * 2 }),
  (x) => x.n - 2,
];
export const envelope = (body) => ({ id: crypto.randomUUID(), headers: {}, body });

let sum = 0;
export const sink = ({ body }) => void (sum += body);

export const checked = (work) => async () => {
  sum = 0;
  await work();
  assert.equal(sum, COUNT * (COUNT - 1));
};

export const running = (...routes) => checked(() => context().routes(routes).build().run());
