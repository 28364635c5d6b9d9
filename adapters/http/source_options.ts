import type { MiddlewareHandler } from "hono";
import { messageOf, show } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { type StandardSchema, standardSchema } from "../../src/values/standard_schema.ts";
import { type AuthOptions, checkAuth } from "../auth/auth.ts";
import { type HttpMethod, METHODS, takesBody } from "./methods.ts";
import { segmentsOf } from "./router.ts";
import { LIMIT_RULES } from "./settings.ts";
import { checkSignature, type SignatureOptions } from "./signature.ts";

/** @internal */
type HonoMiddleware = MiddlewareHandler;

/** A request, as the first step of an `http` route gets it. */
export interface HttpRequest<Payload = unknown> {
  /** Its method. */
  method: HttpMethod;
  /** Its whole URL. */
  url: string;
  /** Its headers, by lower-case name. */
  headers: Record<string, string>;
  /** Its payload: parsed JSON, a form's fields, text or bytes. `undefined` if there is none. */
  body: Payload;
  /** Its query. Of a repeated name, the first value. */
  query: Record<string, string>;
  /** The values of the path's parameters. */
  params: Record<string, string>;
}

/** Which web pages may call a route. */
export interface CorsOptions {
  /** Origins such as `"https://shop.example"`, or `"*"` for all. */
  origin: string | readonly string[];
  /** Whether cookies may be sent. It cannot go with `"*"`. Default `false`. */
  credentials?: boolean;
  /** The request headers that a page may set. Default: any. */
  allowHeaders?: readonly string[];
  /** The response headers that a page may read. */
  exposeHeaders?: readonly string[];
  /** How many seconds a browser may keep the answer to a preflight. */
  maxAge?: number;
}

/** The options of the `http` source. */
export interface HttpSourceOptions {
  /** A path in Hono's syntax, such as `/orders/:id` or `/files/*`. Default `"/"`. */
  path?: string;
  /** The methods to take. `GET` brings `HEAD` with it. Default `"POST"`. */
  method?: HttpMethod | readonly HttpMethod[];
  /** Checks the payload, and answers 400 with the issues. Its output becomes the payload. */
  schema?: StandardSchema;
  /**
   * Makes the payload the body, in place of the whole request. The rest is then in the headers
   * `routecraft.http.method`, `.path`, `.param.NAME`, `.query.NAME` and `.header.NAME`.
   */
  payloadOnly?: boolean;
  /** Whether the payload's integers beyond 2^53 become bigints. Otherwise they are rounded, with a warning. */
  bigint?: boolean;
  /** Demands a bearer token, and answers 401 without a valid one. */
  auth?: AuthOptions;
  /** Demands a webhook's HMAC signature, and answers 401 without a valid one. */
  signature?: SignatureOptions;
  /** Lets pages of other origins call it. `true` allows all of them. */
  cors?: boolean | CorsOptions;
  /** Hono middleware, which runs after `cors` and before `auth`. */
  middleware?: readonly HonoMiddleware[];
  /** What the route does, for the OpenAPI document. */
  description?: string;
  /** The largest request body. Default: the configuration's. */
  maxBodyBytes?: number;
  /** The longest that a request's body may take to arrive. Default: the configuration's. */
  bodyTimeoutMs?: number;
  /** How many unanswered requests it may hold. Default: the configuration's. */
  maxPending?: number;
}

export function methodsOf({ method = "POST" }: HttpSourceOptions): HttpMethod[] {
  return [...new Set([method].flat())];
}

export function checkSourceOptions(options: HttpSourceOptions): void {
  const method = is.oneOf(...METHODS);
  const listOf = ([words, test]: is.Rule, least: number): is.Rule => [
    `an array, each item ${words}`,
    (value) => Array.isArray(value) && value.length >= least && value.every(test),
  ];
  is.checkOptions("http()", options, {
    path: is.text,
    method: is.either(method, ["a list of them", listOf(method, 1)[1]]),
    schema: standardSchema,
    payloadOnly: is.flag,
    bigint: is.flag,
    auth: is.anything,
    signature: is.anything,
    cors: is.either(is.flag, is.record),
    middleware: listOf(is.callable, 0),
    description: is.text,
    ...LIMIT_RULES,
  });
  const { path = "/", schema, auth, signature, cors } = options;
  checkPath(path);
  checkAuth("http()", auth);
  if (signature !== undefined) checkSignature(signature);
  if (typeof cors === "object") checkCors(cors);
  const bodiless = schema && methodsOf(options).find((name) => !takesBody(name));
  if (bodiless) {
    const suggestion = `Give ${bodiless} a route of its own, and check its query with validate().`;
    throw is.badOption("http()", `schema checks the payload, and ${bodiless} has none`, suggestion);
  }
}

function checkPath(path: string): void {
  const refuse = (why: string): Error =>
    is.badOption("http()", `the path ${show(path)} ${why}`, 'Write it like "/orders/:id".');
  if (!path.startsWith("/")) throw refuse("must begin with a slash");
  const segments = segmentsOf(path);
  for (const [at, segment] of segments.entries()) {
    const parameter = segment.match(/^\/:(\w+)(?:\{(.+)\})?(\?)?$/);
    if (!parameter) {
      if (/^\/:|[?#{}]/.test(segment)) throw refuse(`cannot hold ${show(segment.slice(1))}`);
      continue;
    }
    const [, name, pattern = "", optional] = parameter;
    if (name === "__proto__") throw refuse("cannot have a parameter of that name");
    if (optional && segments[at + 1]?.endsWith("?") === false) {
      throw refuse("may have optional parameters only at its end");
    }
    try {
      new RegExp(pattern);
    } catch (error) {
      throw refuse(`has a wrong pattern: ${messageOf(error)}`);
    }
  }
}

function checkCors(cors: CorsOptions): void {
  is.checkOptions("http()'s cors", cors, {
    origin: is.either(is.text, is.texts),
    credentials: is.flag,
    allowHeaders: is.texts,
    exposeHeaders: is.texts,
    maxAge: is.nonNegative,
  }, ["origin"]);
  if (cors.origin === "*" && cors.credentials) {
    throw is.badOption("http()'s cors", 'credentials cannot go with "*"', "Name the origins.");
  }
  const origin: is.Rule = [
    'like "https://shop.example", with no path or wildcard',
    (value) => /^[a-z][\w+.-]*:\/\/[^/*\sA-Z]+$/.test(value as string),
  ];
  for (const each of cors.origin === "*" ? [] : [cors.origin].flat()) {
    is.checkValue("http()'s cors", "an origin", each, origin);
  }
}
