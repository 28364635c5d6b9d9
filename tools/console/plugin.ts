import type { CraftContext, CraftPlugin } from "../../src/api/context.ts";
import { readEnv } from "../../src/platform/env.ts";
import { serve } from "../../src/platform/serve.ts";
import { portRule } from "../../adapters/http/settings.ts";
import { isLoopback } from "../../src/values/loopback.ts";
import { previewer } from "../../src/logging/preview.ts";
import { hostOf } from "../../src/kit/mod.ts";
import { Letters } from "../triage/letters.ts";
import { handlerOf } from "./handler.ts";
import { Jobs } from "./jobs.ts";
import { Recent } from "./recent.ts";
import { Sample } from "./sample.ts";
import { TraceStore } from "./trace_store.ts";
import { Throughput } from "./throughput.ts";
import * as is from "../../src/options.ts";

/** The options of {@link consolePlugin}. */
export interface ConsoleOptions {
  /** 0 takes a free port. Default 4400. */
  port?: number;
  /** The address to bind. Default: `HOST`, else loopback. Any other needs a token. */
  host?: string;
  /** What a visitor must enter, of 16 characters or more. Default: `CRAFT_UI_TOKEN`. */
  token?: string;
  /** How many messages with an error are kept, and as many without. Default 500. */
  maxExchanges?: number;
  /** How many characters of a body are kept. Default 2,000. */
  maxBodyChars?: number;
}

const OWNER = "consolePlugin()";
const REFILLS_PER_SECOND = 4;
const tokenRule: is.Rule = [
  "16 or more ASCII characters with no space",
  (value) => typeof value === "string" && /^[!-~]{16,}$/.test(value),
];

/** Serves the console until the context stops, and resolves with its address. */
export async function openConsole(
  context: CraftContext,
  options: ConsoleOptions,
  portSetting: string,
  storeOnly = false,
): Promise<string> {
  const { port = 4400, maxExchanges = 500, maxBodyChars = 2000 } = options;
  const host = options.host ?? (readEnv("HOST")?.trim() || "127.0.0.1");
  const token = options.token ?? (readEnv("CRAFT_UI_TOKEN") || undefined);
  if (token !== undefined) is.checkValue("The console", "its token", token, tokenRule);
  else if (!isLoopback(host)) {
    throw is.badOption(
      "The console",
      `on ${host} other machines can reach it, and it has no token`,
      "Set CRAFT_UI_TOKEN, or bind it to 127.0.0.1.",
    );
  }

  const preview = previewer(maxBodyChars, context.config.log?.redact);
  const traceStore = new TraceStore(maxExchanges);
  const sample = new Sample(context, traceStore, preview);
  const throughput = new Throughput();
  const letters = new Letters(context);
  const recent = new Recent();
  const jobs = new Jobs(letters, () => recent.clear());
  const known = { context, storeOnly, sample, traceStore, throughput, preview };
  const handler = handlerOf({ ...known, letters, jobs, recent }, token);
  context.once("context:stopping", () => jobs.stop());
  const server = await serve(handler, { port, host, portSetting });
  let ticks = 0;
  const timer = setInterval(() => {
    sample.refill();
    if (++ticks % REFILLS_PER_SECOND === 0) throughput.mark(context.totals);
  }, 1000 / REFILLS_PER_SECOND);
  context.onStop(() => {
    clearInterval(timer);
    return server.close(500);
  });
  context.emit("plugin:console:listening", { url: server.url });
  return server.url;
}

/** Serves the web console while the context runs. `plugin:console:listening` gives its `url`. */
export function consolePlugin(options: ConsoleOptions = {}): CraftPlugin {
  is.checkOptions(OWNER, options, {
    port: portRule,
    host: is.text,
    token: tokenRule,
    maxExchanges: is.count,
    maxBodyChars: is.count,
  });
  return {
    name: "console",
    async apply(context) {
      // A replay may run beside the real server, which has the port.
      if (hostOf(context).onlyReplays) return;
      context.logger.info(`The console is at ${await openConsole(context, options, "its port")}`);
    },
  };
}
