import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";

/** The real SDK, with the spans that it has finished. */
export function tracing() {
  const exporter = new InMemorySpanExporter();
  const tracerProvider = new BasicTracerProvider({
    spanProcessors: [new SimpleSpanProcessor(exporter)],
  });
  const spans = () => exporter.getFinishedSpans();
  const byId = (id) => spans().find((span) => span.spanContext().spanId === id);
  /** A span's name, after those of its ancestors. */
  const pathOf = (span) => {
    const parent = byId(span.parentSpanContext?.spanId);
    return parent ? `${pathOf(parent)} > ${span.name}` : span.name;
  };
  return {
    tracerProvider,
    spans,
    pathOf,
    named: (name) => spans().find((span) => span.name === name),
  };
}
