import type { Settlement } from "../../src/api/adapter.ts";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { isRecord } from "../../src/options.ts";
import { bytesOf, isBinary, isPlainObject } from "../../src/values/plain.ts";
import { isReply, withoutCredentials, withoutQuerySecrets } from "./credentials.ts";
import { type ExactJson, exactJsonOf } from "./exact_json.ts";
import { isPlainJson, writeJson } from "./json_writer.ts";
import { isWebBody, labelledAsUtf8, mediaTypeOf } from "./media.ts";
import { problem, unavailable } from "./refusal.ts";
import type { HttpRequest } from "./source_options.ts";

const REQUEST_KEYS = ["method", "url", "headers", "body", "query", "params"];
const ENVELOPE_KEYS = ["status", "headers", "body", "url"];
/** These describe one connection, and the server sets its own. */
const NOT_PASSED = /^(content-length|transfer-encoding|connection|keep-alive|upgrade|te|trailer)$/;
/** A reply of the `http` client has been decompressed, and its cookies were meant for this server. */
const NOT_RELAYED = /^(content-encoding|set-cookie|date)$/;

/**
 * The answer to `request`, from how its message ended. Throws if the final body cannot be sent.
 * `exact` is the request's JSON, if reading it rounded an integer.
 */
export function responseOf(
  { outcome, exchange, error, parked }: Settlement,
  request: HttpRequest,
  batched: boolean,
  exact: ExactJson | undefined,
): Response {
  if (outcome === "failed") return failure(error, exchange.headers[HeadersKeys.CORRELATION_ID]);
  if (parked) return Response.json({ id: parked.id }, { status: 202 });
  const { body } = exchange;
  // A batch's array holds what other clients sent.
  if (outcome === "dropped" || (batched && Array.isArray(body))) {
    return new Response(null, { status: 204 });
  }
  const type = exchange.headers["content-type"] ?? exchange.headers["Content-Type"];
  const typed = typeof type === "string" ? new Headers({ "content-type": type }) : undefined;
  if (!isPlainObject(body)) {
    return body instanceof Response ? body : encode(body, 200, typed, exact);
  }
  if (body.params && REQUEST_KEYS.every((key) => key in body)) {
    if (Object.keys(body).length === REQUEST_KEYS.length) return echo(body.body, request, exact);
    // Something was merged into the request, whose headers hold the caller's credentials.
    return encode({ ...isReply(body) ? withoutCredentials(body) : body, headers: undefined }, 200);
  }
  if (!isEnvelope(body)) return encode(body, 200, typed, exact);
  const { status = 200, headers, url } = body;
  if ((status as number) < 200 || (status as number) > 599) {
    throw new RangeError(
      `${status} is not a status from 200 to 599. To send it as data, wrap it: { body: { status } }.`,
    );
  }
  const own = headers === request.headers ? undefined : headers as Record<string, unknown>;
  const sent = headersOf(own, url === undefined ? undefined : String(url));
  if (typed && !sent.has("content-type")) sent.set("content-type", type as string);
  return encode(body.body, status as number, sent, exact);
}

function isEnvelope(body: Record<string, unknown>): boolean {
  for (const key in body) {
    if (!ENVELOPE_KEYS.includes(key) && !(key === "cookies" && isReply(body))) return false;
  }
  const { status, headers } = body;
  return ("status" in body || "headers" in body || "body" in body) &&
    (status === undefined || Number.isInteger(status)) &&
    (headers === undefined || isRecord(headers) || headers instanceof Headers);
}

/** `relayedFrom` is the URL of the reply that is being passed on, if one is. */
function headersOf(given: object | undefined, relayedFrom: string | undefined): Headers {
  const headers = new Headers();
  for (const [name, values] of given instanceof Headers ? given : Object.entries(given ?? {})) {
    const lower = name.toLowerCase();
    if (NOT_PASSED.test(lower) || (relayedFrom !== undefined && NOT_RELAYED.test(lower))) continue;
    for (const value of [values ?? []].flat()) {
      headers.append(name, withoutQuerySecrets(String(value), relayedFrom ?? ""));
    }
  }
  return headers;
}

/** JSON has no files, so a multipart payload goes back as it came. */
function echo(payload: unknown, { headers }: HttpRequest, exact?: ExactJson): Response {
  if (mediaTypeOf(headers["content-type"]).kind !== "multipart" || !isPlainObject(payload)) {
    return encode(payload, 200, undefined, exact);
  }
  const fields = Object.entries(payload).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, value as string] as const)
  );
  if (!fields.some(([, value]) => isWebBody(value))) return encode(payload, 200);
  const form = new FormData();
  for (const [name, value] of fields) form.append(name, value);
  return encode(form, 200);
}

function encode(body: unknown, status: number, headers?: Headers, exact?: ExactJson): Response {
  if (body === undefined || status === 204 || status === 205 || status === 304) {
    return new Response(null, { status, headers });
  }
  const isJson = isPlainObject(body) || Array.isArray(body);
  if (isJson && !headers && !exact && !exactJsonOf(body) && isPlainJson(body)) {
    return status === 200 ? Response.json(body) : Response.json(body, { status });
  }
  let type = "application/json";
  let content: BodyInit;
  if (typeof body === "string") [type, content] = ["text/plain; charset=utf-8", body];
  else if (isBinary(body)) [type, content] = ["application/octet-stream", bytesOf(body)];
  else if (isWebBody(body)) return new Response(body, { status, headers });
  else content = writeJson(body, [exact]);
  if (!headers) return new Response(content, { status, headers: { "content-type": type } });
  const named = headers.get("content-type") ?? type;
  headers.set("content-type", typeof content === "string" ? labelledAsUtf8(named, content) : named);
  return new Response(content, { status, headers });
}

/** Only a validation error says more than its status: any other message may hold internals. */
export function failure(error: unknown, correlationId?: unknown): Response {
  const code = error instanceof RoutecraftError ? error.code : undefined;
  // One that another try may mend, such as a model's bad reply, is not about the caller's data.
  if (code === "RC5002" && !(error as RoutecraftError).retryable) {
    return problem(400, messageOf(error), { issues: fieldOf(fieldOf(error, "details"), "issues") });
  }
  if (code === "RC6007" && fieldOf(fieldOf(error, "details"), "maxBytes")) {
    return problem(413, messageOf(error));
  }
  if (code === "RC5011" || fieldOf(error, "name") === "TimeoutError") {
    return problem(504, "Gateway Timeout");
  }
  if (code === "RC5013") {
    const seconds = Math.ceil((error as RoutecraftError).retryAfterMs! / 1000);
    const headers = Number.isFinite(seconds) ? { "retry-after": String(seconds) } : undefined;
    return problem(429, "Too Many Requests", undefined, headers);
  }
  if (code === "RC6001" || code === "RC6003") return unavailable();
  const id = String(correlationId);
  const traced = correlationId && /^[\w-]+$/.test(id) ? { "x-correlation-id": id } : undefined;
  return problem(500, "Internal Server Error", undefined, traced);
}
