/**
 * Tracing and metrics, on the OpenTelemetry API and for Prometheus.
 *
 * @module
 */
export { type OtelOptions, otelPlugin } from "./plugin.ts";
