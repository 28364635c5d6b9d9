// A replica that writes each event of the topic "t" to the file OUT. The event "poison" kills it.
import { openSync, writeSync } from "node:fs";
import process from "node:process";
import { craft } from "@waycraft/waycraft";
import { createEventBus, topic } from "@waycraft/waycraft/bus";
import { RedisAdapter } from "@waycraft/waycraft/redis";

const { REDIS_URL: url, OUT, CLAIM_IDLE_MS } = process.env;
const brokerOptions = { count: 50, claimIdleMs: Number(CLAIM_IDLE_MS) };
const bus = createEventBus({ adapter: RedisAdapter({ url, brokerOptions }), group: "workers" });
const file = openSync(OUT, "a");

export default craft().id("work").concurrency(20).from(topic(bus, "t")).to(async ({ body }) => {
  if (body === "poison") process.kill(process.pid, "SIGKILL");
  // Some events are always in hand, so that a kill finds work to lose.
  await new Promise((resolve) => setTimeout(resolve, 2));
  writeSync(file, `${JSON.stringify(body)}\n`);
});

export const craftConfig = { on: { "context:started": () => console.log("consuming") } };
