// A Worker that uses the entry points beside the core which need no server.
import { context, craft, getBindings, http } from "@waycraft/waycraft";
import { createEventBus, topic } from "@waycraft/waycraft/bus";
import {
  createEventClient,
  createEventRouter,
  ephemeralEvent,
} from "@waycraft/waycraft/domain-events";
import { csv, jsonl } from "@waycraft/waycraft/file";
import { healthPlugin } from "@waycraft/waycraft/health";
import { html } from "@waycraft/waycraft/html";
import { otelPlugin } from "@waycraft/waycraft/otel";
import { z } from "zod";

const bus = createEventBus();
const client = createEventClient(createEventRouter({ viewed: ephemeralEvent(z.string().trim()) }), {
  adapters: [{ name: "bus", onPublish: ({ events }) => bus.publish("notes", events[0].payload) }],
  createContext: (work) => work({}),
});
const post = (id) => craft().id(id).from(http({ path: `/${id}` })).transform(({ body }) => body);

export default context().with({ plugins: [healthPlugin(), otelPlugin()] }).routes(
  post("publish").to(topic(bus, "notes")),
  post("event").to(async ({ body }) => void await client.publish({ key: "viewed", payload: body })),
  post("rows").transform(csv()).transform(jsonl({ mode: "write" })).transform(jsonl())
    .transform(csv({ mode: "write" })),
  post("title").transform(html({ selector: "h1" })),
  craft().id("keep").from(topic(bus, "notes")).delay(20)
    .to((exchange) => getBindings(exchange).NOTES.put(exchange.body, "kept")),
  craft().from(http({ path: "/notes/:key", method: "GET" }))
    .process((exchange) => getBindings(exchange).NOTES.get(exchange.body.params.key)),
).build();
