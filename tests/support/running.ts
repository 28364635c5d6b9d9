import { context } from "@waycraft/waycraft";
import { recordingLogger } from "./routes.ts";

/** Starts a context, and calls `body` with it, its events and its log. */
export async function running(routes, plugins, body, config = {}) {
  const events = [];
  const logger = recordingLogger();
  const ctx = context().with({ ...config, plugins, log: { logger, level: "debug" } })
    .on("*", (event) => events.push(event)).routes(routes).build();
  const named = (name) => events.filter((event) => event.name === name).map((e) => e.details);
  try {
    await ctx.start();
    return await body({ ctx, named, logger });
  } finally {
    await ctx.stop();
  }
}
