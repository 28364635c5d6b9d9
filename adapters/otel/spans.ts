import {
  type Attributes,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
  type Tracer,
} from "@opentelemetry/api";
import type { CraftContext } from "../../src/api/context.ts";
import type { RouteEvents } from "../../src/api/events.ts";
import type { Exchange } from "../../src/api/exchange.ts";
import { adapterName, errorView } from "../../src/logging/preview.ts";
import { readTraceContext, writeTraceContext } from "./trace_context.ts";

/** Adapters whose caller waits for an answer. */
const CALLS = new Set(["http", "rpc", "mcp", "llm", "embedding"]);

interface Open {
  span: Span;
  steps: { stepId: string; span: Span }[];
}

export function errorType(error: unknown): string {
  const { code, name } = errorView(error);
  return code ?? name;
}

function markFailed(span: Span, error: unknown): void {
  const { name, message } = errorView(error);
  span.recordException({ name, message });
  span.setAttribute("error.type", errorType(error));
  span.setStatus({ code: SpanStatusCode.ERROR, message });
}

export function messaging(operation: "process" | "send", destination: string): Attributes {
  return {
    "messaging.system": "waycraft",
    "messaging.operation.name": operation,
    "messaging.operation.type": operation,
    "messaging.destination.name": destination,
  };
}

/** Makes a span for each exchange and each step. The exchange's headers name the innermost one. */
export function traceExchanges(context: CraftContext, tracer: Tracer): void {
  const opened = new Map<string, Open>();
  const innermost = ({ steps, span }: Open): Span => steps[steps.length - 1]?.span ?? span;
  const under = (parent: Span) => trace.setSpan(ROOT_CONTEXT, parent);
  const on = <Name extends keyof RouteEvents>(
    name: Name,
    listener: (open: Open, details: RouteEvents[Name], exchange: Exchange) => void,
  ): void => {
    context.on(`route:*:${name}` as string, ({ details, exchange }) => {
      const open = opened.get(details.exchangeId as string);
      if (open) listener(open, details as RouteEvents[Name], exchange!);
    });
  };

  context.on("route:*:exchange:started", ({ details, exchange }) => {
    const { routeId, exchangeId, correlationId, kind, parentExchangeId } = details;
    const { source, batch } = context.getRoute(routeId)!.definition;
    const { headers, body } = exchange!;
    const parent = readTraceContext(headers);
    const isCall = CALLS.has(adapterName(source.adapterId));
    const span = tracer.startSpan(
      kind ? `${kind} ${routeId}` : `process ${routeId}`,
      {
        kind: kind ? SpanKind.INTERNAL : isCall ? SpanKind.SERVER : SpanKind.CONSUMER,
        attributes: {
          ...messaging("process", routeId),
          "messaging.message.id": exchangeId,
          "messaging.message.conversation_id": correlationId,
          "messaging.batch.message_count": batch && !kind ? (body as unknown[]).length : undefined,
          "waycraft.adapter": adapterName(source.adapterId) || undefined,
        },
      },
      parent
        ? trace.setSpanContext(ROOT_CONTEXT, { ...parent, isRemote: !parentExchangeId })
        : ROOT_CONTEXT,
    );
    opened.set(exchangeId, { span, steps: [] });
    writeTraceContext(headers, span.spanContext());
  });

  on("step:started", (open, { routeId, stepId, operation, adapterId }, { headers }) => {
    const adapter = adapterName(adapterId);
    const sends = adapter !== "" && ["to", "enrich", "tap"].includes(operation);
    const span = tracer.startSpan(sends ? `send ${adapter}` : operation, {
      kind: !sends ? SpanKind.INTERNAL : CALLS.has(adapter) ? SpanKind.CLIENT : SpanKind.PRODUCER,
      attributes: {
        ...sends ? messaging("send", adapter) : {},
        "waycraft.route": routeId,
        "waycraft.step.id": stepId,
        "waycraft.step.operation": operation,
      },
    }, under(innermost(open)));
    open.steps.push({ stepId, span });
    writeTraceContext(headers, span.spanContext());
  });

  const leave = (
    open: Open,
    stepId: string,
    { headers }: Exchange,
    failure?: { error: unknown },
  ): void => {
    const at = open.steps.map((step) => step.stepId).lastIndexOf(stepId);
    if (at < 0) return;
    if (failure) markFailed(open.steps[at].span, failure.error);
    // Steps above it belong to an attempt that timed out.
    for (const { span } of open.steps.splice(at).reverse()) span.end();
    writeTraceContext(headers, innermost(open).spanContext());
  };
  on("step:completed", (open, { stepId }, exchange) => leave(open, stepId, exchange));
  on("step:failed", (open, details, exchange) => leave(open, details.stepId, exchange, details));
  on("operation:retry:attempt", (open, { attemptNumber, backoffMs, lastError }) => {
    innermost(open).addEvent("retry", {
      attemptNumber,
      backoffMs,
      "error.type": errorType(lastError),
    });
  });

  for (const outcome of ["completed", "failed", "dropped"] as const) {
    on(`exchange:${outcome}`, ({ span, steps }, details) => {
      opened.delete(details.exchangeId);
      for (const step of steps.reverse()) step.span.end();
      span.setAttribute("waycraft.outcome", outcome);
      if ("error" in details) markFailed(span, details.error);
      if ("reason" in details) {
        span.setAttribute("waycraft.drop_reason", errorView(details.reason).message);
      }
      span.end();
    });
  }
}
