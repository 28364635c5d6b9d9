// Compiled by tsc against the installed package. It is never run.
import {
  context,
  craft,
  getBindings,
  http,
  type HttpRequest,
  type HttpResult,
  jwt,
} from "@waycraft/waycraft";
import { csv, jsonl } from "@waycraft/waycraft/file";
import { healthPlugin, ServingStatus } from "@waycraft/waycraft/health";
import { spy, testContext } from "@waycraft/waycraft/testing";
import { cors } from "hono/cors";
import { z } from "zod";

const api = craft()
  .from(http({
    path: "/orders/:id",
    schema: z.object({ quantity: z.number() }),
    auth: jwt({ secret: "a" }),
    middleware: [cors(), (c, next) => c.req.header("x") ? next() : Promise.resolve(c.text("no"))],
  }))
  .transform((request) => {
    // @ts-expect-error The schema has no such field.
    request.body.price;
    return request satisfies HttpRequest<{ quantity: number }>;
  })
  .to(http({ url: ({ body }) => `https://shop.example/${body.body.quantity.toFixed()}` }))
  .transform((result) => (result satisfies HttpResult).status)
  .process((exchange) => getBindings<{ RATE: number }>(exchange).RATE * exchange.body);

// @ts-expect-error A source is not a destination.
craft().from(http()).to(http({ path: "/" }));

const job = craft().from(csv({ path: "in.csv", chunked: true })).tap(spy()).to(
  jsonl({ path: "o" }),
);
const totals: Promise<{ completed: number }> = testContext().routes(job).build().test();
const status: ServingStatus = ServingStatus.SERVING;

const worker: {
  fetch(request: Request, env: { RATE: number }): Promise<Response>;
  scheduled(controller: { cron: string; scheduledTime: number; noRetry(): void }): Promise<void>;
} = context().with({ plugins: [healthPlugin()] }).routes(api).build();

export { status, totals, worker };
