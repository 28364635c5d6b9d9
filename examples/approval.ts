// An order waits up to three days for a person's verdict, and holds no memory meanwhile.
import { craft, http, notify } from "@waycraft/waycraft";
import { jsonl } from "@waycraft/waycraft/file";
import { z } from "zod";

const Order = z.object({ id: z.string(), cents: z.number().int() });
const Verdict = z.object({ ok: z.boolean() });

const orders = craft()
  .id("orders")
  .inbox({ key: ({ body }) => body.id })
  .from(http({ path: "/orders", payloadOnly: true, schema: Order }))
  .waitFor("approval", { key: ({ body }) => body.id, timeout: "3d", schema: Verdict })
  .filter(({ body }) => body.approval?.ok || { reason: body.approval ? "refused" : "no verdict" })
  .to(jsonl({ path: "out/approved.jsonl", createDirs: true }));

const verdicts = craft()
  .id("verdicts")
  .from(http({ path: "/orders/:id/verdict" }))
  .to(notify("approval", { key: ({ body }) => body.params.id, value: ({ body }) => body.body }));

export default [orders, verdicts];
