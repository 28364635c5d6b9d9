/** What a header may hold. */
export type HeaderValue = string | number | boolean | null | undefined | readonly string[];

/** An exchange's headers: a plain record. */
export type ExchangeHeaders = Record<string, HeaderValue>;

// The engine uses these by name, so that a bundle holds `HeadersKeys` only if its program does.
export const EXCHANGE_ID = "routecraft.exchange_id";
export const CORRELATION_ID = "routecraft.correlation_id";
export const ROUTE_ID = "routecraft.route";
export const CONTEXT_ID = "routecraft.context_id";
export const OPERATION = "routecraft.operation";
export const SPLIT_HIERARCHY = "routecraft.split_hierarchy";
export const DROP_REASON = "routecraft.drop_reason";

/** The names of the headers that Waycraft sets. */
export const HeadersKeys = {
  EXCHANGE_ID: "routecraft.exchange_id",
  CORRELATION_ID: "routecraft.correlation_id",
  ROUTE_ID: "routecraft.route",
  CONTEXT_ID: "routecraft.context_id",
  OPERATION: "routecraft.operation",
  SPLIT_HIERARCHY: "routecraft.split_hierarchy",
  DROP_REASON: "routecraft.drop_reason",
  TIMER_TIME: "routecraft.timer.time",
  TIMER_FIRED_TIME: "routecraft.timer.firedTime",
  TIMER_PERIOD_MS: "routecraft.timer.periodMs",
  TIMER_COUNTER: "routecraft.timer.counter",
  TIMER_NEXT_RUN: "routecraft.timer.nextRun",
  CRON_EXPRESSION: "routecraft.cron.expression",
  CRON_FIRED_TIME: "routecraft.cron.firedTime",
  CRON_NEXT_RUN: "routecraft.cron.nextRun",
  CRON_COUNTER: "routecraft.cron.counter",
  CRON_TIMEZONE: "routecraft.cron.timezone",
  CRON_NAME: "routecraft.cron.name",
  FILE_PATH: "routecraft.file.path",
  FILE_LINE: "routecraft.file.line",
  FILE_CONTENT_HASH: "routecraft.file.content_hash",
  CSV_PATH: "routecraft.csv.path",
  CSV_ROW: "routecraft.csv.row",
  JSONL_PATH: "routecraft.jsonl.path",
  JSONL_LINE: "routecraft.jsonl.line",
  MAIL_UID: "routecraft.mail.uid",
  MAIL_FOLDER: "routecraft.mail.folder",
  MCP_TOOL: "routecraft.mcp.tool",
  MCP_SESSION: "routecraft.mcp.session",
  EVENT_ID: "routecraft.event.id",
  EVENT_TYPE: "routecraft.event.type",
  EVENT_KEY: "routecraft.event.key",
  EVENT_ATTEMPT: "routecraft.event.attempt",
  EVENT_PUBLISHED_AT: "routecraft.event.published_at",
  AUTH_SUBJECT: "routecraft.auth.subject",
} as const;

/** Whether a header is in Waycraft's own namespace, which inbound data may not set. */
export function isReservedHeader(name: string): boolean {
  return name.toLowerCase().startsWith("routecraft.");
}

/** A copy of `given` for a new exchange. The correlation id is kept if there is one. */
export function headersFor(
  id: string,
  routeId: string | undefined,
  contextId: string,
  given: ExchangeHeaders | undefined,
): ExchangeHeaders {
  // Another exchange's headers have every key in place, and cloning beats copying key by key.
  if (given?.["routecraft.context_id"] !== undefined) {
    return stamp({ ...given }, id, routeId, contextId);
  }
  // Literal keys give every exchange's headers the same hidden class.
  const headers: ExchangeHeaders = {
    "routecraft.exchange_id": id,
    "routecraft.correlation_id": id,
    "routecraft.route": routeId,
    "routecraft.context_id": contextId,
    "routecraft.operation": "from",
  };
  return given ? stamp(fill(headers, given), id, routeId, contextId) : headers;
}

function fill(headers: ExchangeHeaders, given: ExchangeHeaders): ExchangeHeaders {
  for (const name in given) {
    if (name !== "__proto__") headers[name] = given[name];
  }
  return headers;
}

function stamp(
  headers: ExchangeHeaders,
  id: string,
  routeId: string | undefined,
  contextId: string,
): ExchangeHeaders {
  headers["routecraft.exchange_id"] = id;
  headers["routecraft.correlation_id"] ??= id;
  headers["routecraft.route"] = routeId;
  headers["routecraft.context_id"] = contextId;
  return headers;
}
