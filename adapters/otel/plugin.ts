import { type MeterProvider, metrics, trace, type TracerProvider } from "@opentelemetry/api";
import type { CraftPlugin } from "../../src/api/context.ts";
import { fieldOf } from "../../src/errors.ts";
import { mount } from "../http/server.ts";
import { measureRoutes } from "./metrics.ts";
import { traceExchanges } from "./spans.ts";
import * as is from "../../src/options.ts";

/** The options of {@link otelPlugin}. */
export interface OtelOptions {
  /** Where spans go, or `false` for none. Default: the provider that the SDK registered. */
  tracerProvider?: { getTracer(name: string): unknown } | false;
  /** Where metrics go. Default: the provider that the SDK registered before the context started. */
  meterProvider?: { getMeter(name: string): unknown };
  /** Where Prometheus scrapes, on the HTTP port, or `false` to open no port. Default `/metrics`. */
  metricsPath?: string | false;
}

const SCOPE = "@waycraft/waycraft";
const provider = (
  what: string,
  method: string,
): is.Rule => [what, (value) => typeof fieldOf(value, method) === "function"];

/** Traces exchanges and steps, and measures routes, through the OpenTelemetry API. */
export function otelPlugin(options: OtelOptions = {}): CraftPlugin {
  is.checkOptions("otelPlugin()", options, {
    tracerProvider: is.either(provider("a TracerProvider", "getTracer"), [
      "false",
      (value) => value === false,
    ]),
    meterProvider: provider("a MeterProvider", "getMeter"),
    metricsPath: [
      'a path such as "/metrics", or false',
      (value) => value === false || /^\/[\w./-]*$/.test(String(value)),
    ],
  });
  const { tracerProvider = trace, meterProvider = metrics, metricsPath = "/metrics" } = options;
  return {
    name: "otel",
    async apply(context) {
      if (tracerProvider) {
        traceExchanges(context, (tracerProvider as TracerProvider).getTracer(SCOPE));
      }
      const text = measureRoutes(context, (meterProvider as MeterProvider).getMeter(SCOPE));
      if (!metricsPath) return;
      const headers = { "content-type": "text/plain; version=0.0.4; charset=utf-8" };
      await mount(context, {
        owner: "otelPlugin()",
        path: metricsPath,
        methods: ["GET"],
        handler: async () => new Response(await text(), { headers }),
        listen: true,
      });
    },
  };
}
