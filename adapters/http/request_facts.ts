import type { ExchangeHeaders } from "../../src/api/exchange.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { isPlainObject } from "../../src/values/plain.ts";
import { marksSecret } from "./credentials.ts";
import type { HttpRequest } from "./source_options.ts";

const PREFIX = "routecraft.http.";
const HIDDEN = "[redacted]";
/** Narrower than for headers, since a query's `key` or `author` is usually data. */
const SECRET_PARAMETER =
  /(token|(api|access|secret|private|auth|subscription)[-_]?key|secret|passw(or)?d|pwd|signature|hmac|^sig|^auth|authorization|credentials?|jwt)$/i;
/** Parts of a header's name that only look like a credential's, as in Bitbucket's `x-event-key`. */
const HARMLESS =
  /(event|routing|partition|ordering|message|object|issue|project|dedup\w*)-?key|author(?!i[sz])|assign|design|consign|signal|signup|passenger/gi;

type Stored = { body: unknown; headers: ExchangeHeaders };

/** What `payloadOnly` keeps of a request beside its payload. Its credentials are left out. */
export function factsOf({ method, url, params, query, headers }: HttpRequest): ExchangeHeaders {
  const facts: ExchangeHeaders = {
    [HeadersKeys.HTTP_METHOD]: method,
    [HeadersKeys.HTTP_PATH]: new URL(url).pathname,
  };
  const groups = { param: params, query, header: withoutSecrets(headers) };
  for (const [group, values] of Object.entries(groups)) {
    for (const [name, value] of Object.entries(values)) facts[`${PREFIX}${group}.${name}`] = value;
  }
  return facts;
}

/** A `payloadOnly` message without the credentials in its query. Its payload stays as it came. */
export function storablePayload({ body, headers }: Stored): Stored {
  const isSecret = (name: string): boolean =>
    name.startsWith(`${PREFIX}query.`) &&
    SECRET_PARAMETER.test(name.slice(`${PREFIX}query.`.length));
  return { body, headers: hiding(headers, isSecret) };
}

/** A whole request without the credentials in its headers, URL and query. */
export function storableRequest({ body, headers }: Stored): Stored {
  return { body: storableBody(body), headers };
}

/** The body is a request, a batch of them, one that steps have merged into, or something else. */
function storableBody(body: unknown): unknown {
  if (Array.isArray(body)) return body.some(isRequest) ? body.map(storableBody) : body;
  if (!isRequest(body)) return body;
  const query = hiding(body.query, (name) => SECRET_PARAMETER.test(name));
  return { ...body, url: hidingQuery(body.url), query, headers: withoutSecrets(body.headers) };
}

function hidingQuery(url: string): string {
  return url.replace(
    /([?&])([^=&?]*)=[^&]*/g,
    (all, before, name) => SECRET_PARAMETER.test(name) ? `${before}${name}=${HIDDEN}` : all,
  );
}

function isRequest(body: unknown): body is HttpRequest {
  return isPlainObject(body) && typeof body.url === "string" && typeof body.method === "string" &&
    [body.headers, body.query, body.params].every(isPlainObject);
}

function withoutSecrets(headers: Record<string, string>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(headers)
      .filter(([name]) => !marksSecret(name.replace(HARMLESS, "")) && !/hmac/i.test(name))
      // A proxy repeats the request's URL in a header, and a browser the page's.
      .map(([name, value]) => [name, typeof value === "string" ? hidingQuery(value) : value]),
  );
}

function hiding<Values extends object>(
  values: Values,
  isSecret: (name: string) => boolean,
): Values {
  if (!Object.keys(values).some(isSecret)) return values;
  const entries = Object.entries(values).map((
    [name, value],
  ) => [name, isSecret(name) ? HIDDEN : value]);
  return Object.fromEntries(entries);
}
