// A Worker that exercises the core inside workerd. Most of its routes have no id, on purpose.
import {
  context,
  craft,
  cron,
  direct,
  getBindings,
  http,
  jwt,
  simple,
  timer,
} from "@waycraft/waycraft";
import { spy, testContext } from "@waycraft/waycraft/testing";

const wait = (ms) => new Promise((done) => setTimeout(done, ms));
const get = (path, start = craft()) => start.from(http({ path, method: "GET" }));
const note = (key) => (exchange) => getBindings(exchange).NOTES.put(key, "noted");

async function runDsl() {
  const [out, names] = [spy(), []];
  let tries = 0;
  const t = testContext().on("*", ({ name }) => names.push(name)).routes(
    craft().id("dsl").error(() => "recovered").from(simple([[1, 2, 2, 3], [4], [-1]]))
      .split(({ body }) => body)
      .dedupe({ key: ({ body }) => body })
      .filter(({ body }) => body !== 3)
      .retry({ maxAttempts: 2, backoffMs: 1 }).timeout(30_000)
      .transform((n) => n < 0 || tries++ === 0 ? Promise.reject(new Error("no")) : n)
      .choice([{ when: (n) => n === 4, then: (branch) => branch.to(direct("double")) }])
      .aggregate()
      .delay(1)
      .to(out),
    craft().id("double").from(direct("double")).transform((n) => n * 2),
    craft().id("ticks").batch({ size: 2 }).from(timer({ intervalMs: 1, repeatCount: 2 }))
      .transform(({ length }) => length).to(({ body }) => void names.push(`batch of ${body}`)),
  ).build();
  return { totals: await t.test(), bodies: out.receivedBodies(), names };
}

export default context().with({ plugins: [() => wait(50)] }).routes(
  get("/globals").transform(() => [navigator.userAgent, typeof process, typeof Buffer]),
  get("/dsl").transform(runDsl),
  get("/signal").timeout(30_000).process(({ signal }) => wait(5).then(() => signal.aborted)),
  get("/tap").delay(1).tap(async (exchange) => (await wait(200), note("tap")(exchange))),
  get("/notes/:key").process((exchange) =>
    getBindings(exchange).NOTES.get(exchange.body.params.key)
  ),
  get("/batch", craft().batch({ size: 3, flushIntervalMs: 20_000 }))
    .delay(20).transform(({ length }) => length),
  get("/queued", craft().concurrency(1)).delay(20).transform(({ query }) => Number(query.n)),
  get("/call").to(http({ url: ({ body }) => body.query.url })),
  craft().from(http({ path: "/echo", maxBodyBytes: 1000 })),
  craft().from(http({ path: "/jwt", auth: jwt({ secret: "only-for-this-test" }) })),
  craft().from(http({ path: "/hook", signature: { style: "github", secret: "for-this-test" } })),
  craft().from(cron("* * * * * *")).to(note("second")),
  craft().from(cron("0 * * * *")).delay(20).to(note("hour")),
  craft().from(cron("0 0 * * *")).to(() => Promise.reject(new Error("on purpose"))),
).build();
