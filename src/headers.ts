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
  FILE_RECORD: "routecraft.file.record",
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
