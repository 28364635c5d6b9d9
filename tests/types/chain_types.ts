// Never run: `types_test.ts` compiles it. Each @ts-expect-error marks a chain that must not compile.
import {
  type Chain,
  context,
  craft,
  type CraftConfig,
  DefaultExchange,
  type Destination,
  direct,
  DirectAdapter,
  type DirectRouteMetadata,
  type EventName,
  type Exchange,
  http,
  log,
  noop,
  notify,
  only,
  type Processor,
  type RouteBuilder,
  schema,
  simple,
  type Source,
  timer,
} from "@waycraft/waycraft";
import { csv, json, jsonl } from "@waycraft/waycraft/file";
import { pseudo, spy } from "@waycraft/waycraft/testing";
import { z } from "zod";

declare module "@waycraft/waycraft" {
  interface StoreRegistry {
    "my.limit": number;
  }
}

type Same<A, B> = 0 extends 1 & A ? false
  : [A] extends [B] ? [B] extends [A] ? true : false
  : false;
type BodyIn<Builder extends Chain> = NonNullable<Builder["~types"]>["body"];
/** `body<T>()(chain)` compiles only if the chain's body is exactly `T`. */
declare function body<Expected>(): <Builder extends Chain>(
  chain: Builder,
  ...mismatch: Same<BodyIn<Builder>, Expected> extends true ? [] : [actual: BodyIn<Builder>]
) => void;

type Order = { id: string; items: number[] };
declare const order: Order;
const orders = () => craft().from(simple(order));
const Shape = z.object({ n: z.coerce.number() });

// @ts-expect-error: the helper itself can fail
body<string>()(orders());
body<number>()(craft().from(simple([1, 2])));
body<string>()(craft().from(simple("text")));
body<number>()(
  craft().from(simple(async function* () {
    yield 1;
  })),
);
body<Order>()(craft().from(() => Promise.resolve([order])));
body<number>()(
  craft().from<number>(async (_context, handler) => {
    await handler(1);
  }),
);
body<undefined>()(craft().from(timer()));
body<Order[]>()(craft().batch().id("x").error(() => {}).concurrency(2).from(simple(order)));
body<Order>()(craft().batch().from(simple(1)).to(noop()).from(simple(order)));
body<{ n: number }>()(craft().from(direct("x", { schema: Shape })));
body<Record<string, string>>()(craft().from(csv({ path: "x", chunked: true })));

body<number>()(orders().transform((o) => Promise.resolve(o.id)).transform((id) => id.length));
body<{ key: string; size: number }>()(
  orders().map({ key: (o) => o.id, size: (o) => Promise.resolve(o.items.length) }),
);
body<string>()(orders().process((ex) => ({ ...ex, body: ex.body.id })));
body<string>()(orders().process((ex) => Promise.resolve(ex.body.id)));
body<Order>()(
  orders().process(() => {}).process((ex) => ex).process(spy()).header("h", (ex) => ex.body.id),
);
body<Order>()(
  orders().filter((ex) => ex.body.id === "" || { reason: "r" }).tap(log((ex) => ex.body.id)).to(
    log(),
  ).to(spy()).enrich(spy()),
);
body<Order>()(
  orders().to(jsonl({ path: (ex) => ex.body.id })).to(json({ path: (ex) => ex.body.id })).to(
    csv({ path: (ex) => ex.body.id }),
  ),
);
body<Order | number>()(orders().to((ex) => ex.body.id ? ex.body.id.length : undefined));
body<{ n: number }>()(orders().schema(Shape));
body<{ n: number }>()(orders().validate(Shape));
body<{ n: number }>()(orders().validate(schema(Shape)));
body<{ id: number; items: number[]; extra: boolean }>()(
  orders().enrich(() => ({ id: 1, extra: Math.random() > 0 })),
);
body<Order & { code: number }>()(
  orders().enrich(http({ url: (ex) => ex.body.id }), only((r) => r.status, "code")),
);
body<number>()(orders().enrich(http({ url: "u" }), (ex, reply) => ({ ...ex, body: reply.status })));
body<{ list: string[] }>()(craft().from(timer()).enrich(pseudo("mcp")<{ list: string[] }>({})));
body<number[]>()(orders().split((ex) => ex.body.items).aggregate());
body<number>()(
  orders().split((ex) => ex.body.items.map((body) => new DefaultExchange(ex.context, { body }))),
);
body<number>()(orders().transform((o) => o.items).split().aggregate((all) => all[0].body));

body<string | 0>()(
  orders().retry(3).timeout(1).onError(() => 0 as const).cache({ key: (ex) => ex.body.id })
    .transform((o) => o.id),
);
body<Order | string>()(orders().onError(() => {}).transform((o) => o.id));
body<Order>()(
  orders().dedupe({ key: (ex) => ex.body.id }).sample({ every: 2 }).loop((o, pass) =>
    o.items.length > pass
  ).multicast([(b) => b.transform((o) => o.id), craft().to(log())]),
);
body<Order | string>()(
  orders().choice([{ when: (o) => o.id === "", then: (b) => b.transform((o) => o.id) }]),
);
body<string | number>()(
  orders().choice([{ when: (o) => o.id === "", then: craft().transform((o: Order) => o.id) }, {
    then: (b) => b.transform((o) => o.items.length),
  }]),
);
body<string>()(orders().choice([{ when: () => true, then: (b) => b.transform((o) => o.id) }]));
body<Order>()(
  orders().choice([{ then: (b) => b.split((ex) => ex.body.items) }]).choice([{
    then: craft().to(log()),
  }]),
);

declare const ownSource: Source<Order>;
declare const ownProcessor: Processor<Order, string>;
declare const takesText: Destination<string, void>;
body<string>()(craft().from(ownSource).process(ownProcessor).to(takesText));
export const annotated: RouteBuilder<number> = orders().split((ex) => ex.body.items);

// @ts-expect-error: the body is an Order, not a string
orders().transform((text: string) => text);
// @ts-expect-error: no such field
orders().filter((ex) => ex.body.total > 0);
// @ts-expect-error: the destination takes text
orders().to(takesText);
// @ts-expect-error: and so does the tap
orders().tap((ex: Exchange<string>) => ex.body);
// @ts-expect-error: a batch is an array
craft().batch().from(simple(order)).transform((o) => o.id);
// @ts-expect-error: a mapped field has the wrong type
orders().map<{ id: number }>({ id: (o) => o.id });
// @ts-expect-error: a splitter gives a sequence
orders().split((ex) => ex.body.id);
// @ts-expect-error: the fallback is not a string
orders().onError(() => 0).transform((o) => o.id).to(takesText);
const sometimesText = orders().choice([{
  when: (o) => o.id === "",
  then: (b) => b.transform((o) => o.id),
}]);
// @ts-expect-error: an unmatched order passes through
sometimesText.to(takesText);
// @ts-expect-error: a branch's steps are typed
orders().multicast([(b) => b.to(takesText)]);
// @ts-expect-error: a chunked file is no destination
orders().to(csv({ path: "x", chunked: true }));
// @ts-expect-error: a computed endpoint is no source
craft().from(direct(() => "x"));

const ctx = context().routes(orders(), [orders().build()]).build();
export const limit: number | undefined = ctx.getStore("my.limit");
export const registry: Map<string, DirectRouteMetadata> | undefined = ctx.getStore(
  DirectAdapter.ADAPTER_DIRECT_REGISTRY,
);
// @ts-expect-error: the store is typed
ctx.setStore("my.limit", "ten");
ctx.on("route:*:exchange:completed", ({ details }) => details.duration.toFixed());
ctx.on("route:*:operation:to:*:stopped", ({ details }) => details.adapterId.length);
ctx.on("route:*:operation:retry:attempt", ({ details }) => details.attemptNumber + 1);
// @ts-expect-error: a drop has no error
ctx.on("route:*:exchange:dropped", ({ details }) => details.error);
export const config: CraftConfig = {
  on: {
    "context:started": ({ ts }) => ts.length,
    "error": [({ details: { route } }) => route?.definition.id],
    "route:*:exchange:failed": ({ details: { routeId } }) => routeId.length,
    "route:*:operation:retry:started": ({ details }) => details.maxAttempts + 1,
    "route:orders:**": ({ name }) => name.length,
    "plugin:auth:secured": ({ name }) => name.length,
  },
};

// Forms that programs written for Routecraft use.
declare const live: boolean;
const sometimesSent = orders().to(live ? http({ url: "https://erp.example" }) : noop());
sometimesSent.transform((body) => "status" in body ? body.status.toFixed() : body.id.length);
// @ts-expect-error: either destination must take the body
orders().to(live ? takesText : noop());
orders().enrich<{ id: string; tier: number }>(() => ({ tier: 1 })).transform((o) => o.id + o.tier);
// @ts-expect-error: the result is no part of the type
orders().enrich<{ id: string; tier: number }>(() => ({ tier: "1" }));
orders().choice<string>([{ when: (o) => o.id === "", then: craft().transform(() => "a") }])
  .to(takesText);
jsonl({ path: "x", reviver: (key, value) => key === "at" ? new Date(value) : value });
export const eventName: EventName = "context:started";
ctx.on(eventName as EventName, ({ name }) => name.length);

// Parked messages, and exactly once.
body<Order>()(craft().id("a").inbox().exactlyOnce().from(simple(order)));
body<Order>()(
  orders().wait("later", ({ body }) => body.items.length).retry({ durable: "erp" }).tap(log()),
);
// @ts-expect-error: a wait's function gets the typed body
orders().wait("later", ({ body }) => body.missing);
const approved = orders().waitFor("approval", {
  key: ({ body }) => body.id,
  timeout: "3d",
  schema: Shape,
});
body<string>()(approved.transform(({ id, approval }) => id + approval?.n.toFixed()));
// @ts-expect-error: it is null after the timeout
approved.transform(({ approval }) => approval.n);
body<{ accepted: boolean }>()(orders().to(notify("approval", { key: ({ body }) => body.id })));
body<{ n: number }>()(craft().from(http({ path: "/", payloadOnly: true, schema: Shape })));

// A validator may give a database's row, whose fields only happen to have a principal's names.
declare const userOf: () => { subject: string; email: string | null; roles: { name: string }[] };
craft().from(http({ path: "/", auth: { validator: userOf } }));
