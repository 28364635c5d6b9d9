import {
  type Attributes,
  type Context,
  ROOT_CONTEXT,
  type Span,
  type SpanContext,
  SpanKind,
  SpanStatusCode,
  trace,
  type Tracer,
} from "@opentelemetry/api";
import type { CraftContext } from "../../src/api/context.ts";
import type { RouteEvents, StepDetails } from "../../src/api/events.ts";
import type { Exchange } from "../../src/api/exchange.ts";
import { adapterName, errorView } from "../../src/logging/preview.ts";
import { redactPath } from "../../src/logging/redact.ts";
import { nextTurn } from "../../src/platform/turn.ts";
import { ANSWER_WATCHER } from "../http/answer_watcher.ts";
import { callAttributes, CALLS } from "./call_attributes.ts";
import { readTraceContext, writeTraceContext } from "./trace_context.ts";

interface Open {
  span: Span;
  /** `call` has the attributes of the step's latest call. */
  steps: { stepId: string; span: Span; adapterId?: string | undefined; call?: Attributes }[];
  /** Whether an HTTP caller may be waiting for its answer. */
  answersHttp: boolean;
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

/** A 5xx answer marks its span, also where the route took it for a result. */
function describeCall(span: Span, attributes: Attributes = {}, hasFailed = false): void {
  span.setAttributes(attributes);
  const status = Number(attributes["http.response.status_code"]);
  if (hasFailed || !(status >= 500)) return;
  span.setAttribute("error.type", String(status));
  span.setStatus({ code: SpanStatusCode.ERROR });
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
    const adapter = adapterName(source.adapterId);
    const isCall = ["http", "rpc", "mcp"].includes(adapter);
    const answersHttp = adapter === "http" && !kind;
    const span = tracer.startSpan(
      kind ? `${kind} ${routeId}` : `process ${routeId}`,
      {
        kind: kind ? SpanKind.INTERNAL : isCall ? SpanKind.SERVER : SpanKind.CONSUMER,
        attributes: {
          ...messaging("process", routeId),
          "messaging.message.id": exchangeId,
          "messaging.message.conversation_id": correlationId,
          "messaging.batch.message_count": batch && !kind ? (body as unknown[]).length : undefined,
          "waycraft.adapter": adapter || undefined,
          "http.route": answersHttp ? source.address?.replace(/^\S+ /, "") : undefined,
        },
      },
      parent
        ? trace.setSpanContext(ROOT_CONTEXT, { ...parent, isRemote: !parentExchangeId })
        : ROOT_CONTEXT,
    );
    opened.set(exchangeId, { span, steps: [], answersHttp });
    writeTraceContext(headers, span.spanContext());
  });

  const startStep = (
    { routeId, stepId, operation, adapterId }: Omit<StepDetails, "stepId"> & { stepId?: string },
    sends: boolean,
    parent: Context,
  ): Span => {
    const adapter = adapterName(adapterId);
    return tracer.startSpan(sends ? `send ${adapter}` : operation, {
      kind: !sends ? SpanKind.INTERNAL : CALLS.has(adapter) ? SpanKind.CLIENT : SpanKind.PRODUCER,
      attributes: {
        ...sends ? messaging("send", adapter) : {},
        "waycraft.route": routeId,
        "waycraft.step.id": stepId,
        "waycraft.step.operation": operation,
      },
    }, parent);
  };

  on("step:started", (open, details, { headers }) => {
    const { stepId, operation, adapterId } = details;
    const sends = !!adapterId && (operation === "to" || operation === "enrich");
    const span = startStep(details, sends, under(innermost(open)));
    open.steps.push({ stepId, span, adapterId });
    writeTraceContext(headers, span.spanContext());
  });

  for (const operation of ["to", "enrich"] as const) {
    context.on(`route:*:operation:${operation}:*:stopped`, ({ details }) => {
      const { exchangeId, adapterId, metadata, error } = details;
      const step = opened.get(exchangeId)?.steps.at(-1);
      if (step?.adapterId !== adapterId) return;
      step.call = callAttributes(adapterName(adapterId), metadata, error);
    });
  }

  // A tap's step ends at once, so its call in the background gets a span of its own.
  const tapped = new WeakMap<Exchange, { span: Span; parent: SpanContext }>();
  context.on("route:*:operation:tap:*:started", ({ details, exchange }) => {
    const parent = readTraceContext(exchange!.headers);
    if (!parent || details.adapterId === "anonymous") return;
    const span = startStep(details, true, trace.setSpanContext(ROOT_CONTEXT, parent));
    tapped.set(exchange!, { span, parent });
    writeTraceContext(exchange!.headers, span.spanContext());
  });
  context.on("route:*:operation:tap:*:stopped", ({ details, exchange }) => {
    const call = tapped.get(exchange!);
    if (!call) return;
    const { adapterId, metadata, error } = details;
    const hasFailed = "error" in details;
    describeCall(call.span, callAttributes(adapterName(adapterId), metadata, error), hasFailed);
    if (hasFailed) markFailed(call.span, error);
    call.span.end();
    writeTraceContext(exchange!.headers, call.parent);
  });

  const leave = (
    open: Open,
    stepId: string,
    { headers }: Exchange,
    failure?: { error: unknown },
  ): void => {
    const at = open.steps.map((step) => step.stepId).lastIndexOf(stepId);
    if (at < 0) return;
    describeCall(open.steps[at].span, open.steps[at].call, !!failure);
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

  // A request is answered just after its exchange has ended. A replayed or resumed one never is.
  const unanswered = new Map<string, { span: Span; hasFailed: boolean }>();
  const endAnswered = (exchangeId: string, attributes?: Attributes): void => {
    const { span, hasFailed } = unanswered.get(exchangeId) ?? {};
    if (!span) return;
    unanswered.delete(exchangeId);
    describeCall(span, attributes, hasFailed);
    span.end();
  };
  context.setStore(ANSWER_WATCHER, (exchangeId, method, url, status) => {
    const { protocol, pathname } = new URL(url);
    endAnswered(exchangeId, {
      "http.request.method": method,
      "http.response.status_code": status,
      "url.scheme": protocol.slice(0, -1),
      "url.path": redactPath("", pathname),
    });
  });

  for (const outcome of ["completed", "failed", "dropped"] as const) {
    on(`exchange:${outcome}`, ({ span, steps, answersHttp }, details) => {
      opened.delete(details.exchangeId);
      for (const step of steps.reverse()) step.span.end();
      span.setAttribute("waycraft.outcome", outcome);
      if ("error" in details) markFailed(span, details.error);
      if ("reason" in details) {
        span.setAttribute("waycraft.drop_reason", errorView(details.reason).message);
      }
      if (!answersHttp) return span.end();
      unanswered.set(details.exchangeId, { span, hasFailed: outcome === "failed" });
      context.track(nextTurn().then(() => endAnswered(details.exchangeId)));
    });
  }
}
