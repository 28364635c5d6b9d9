// Only type-checked, never run.
import { craft, simple } from "@waycraft/waycraft";
import { createEventBus, type EventRoute, topic } from "@waycraft/waycraft/bus";
import { OrderHandlers, OrderPlacedSchema } from "../bus/orders_pb.ts";

const orders: EventRoute = (events) => {
  events.service(OrderHandlers, {
    onOrderPlaced: (event, ctx) => [event.totalCents satisfies bigint, ctx.metadata.get("a")],
    // @ts-expect-error: a field of another message
    onOrderShipped: (event) => event.totalCents,
  });
  // @ts-expect-error: a method has no handler
  events.service(OrderHandlers, { onOrderPlaced() {} });
  events.on<{ n: number }>("t", ({ n }) => n.toFixed());
};
const bus = createEventBus({ routes: [orders] });

bus.publish(OrderPlacedSchema, { orderId: "A" });
// @ts-expect-error: the wrong type
bus.publish(OrderPlacedSchema, { orderId: 1 });

craft().from(topic(bus, OrderPlacedSchema))
  .transform(({ totalCents }) => ({ id: totalCents.toString() }))
  .to(topic(bus, "t", { key: ({ body }) => body.id }))
  .to(topic(bus, ({ body }) => body.id))
  .transform(({ id }) => ({ orderId: id }))
  .to(topic(bus, OrderPlacedSchema));
// @ts-expect-error: not an OrderPlaced
craft().from(simple([{ orderId: 1 }])).to(topic(bus, OrderPlacedSchema));
