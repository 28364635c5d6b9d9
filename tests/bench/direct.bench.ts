import { craft, direct, simple } from "@waycraft/waycraft";
import { a, b, c, d, numbers, running, sink } from "./five_steps.ts";
import { compare } from "./measure.ts";

await compare({
  work: "five steps over two `direct` hops",
  baseline: "the same steps in one route",
  ours: running(
    craft().from(simple(numbers)).transform(a).to(direct("second")),
    craft().from(direct("second")).transform(b).transform(c).to(direct("third")),
    craft().from(direct("third")).transform(d).to(sink),
  ),
  theirs: running(
    craft().from(simple(numbers)).transform(a).transform(b).transform(c).transform(d).to(sink),
  ),
  atMost: 3,
});
