import type { Destination, Source } from "../../src/api/adapter.ts";
import { isRecord } from "../../src/options.ts";
import type { SchemaOutput, StandardSchema } from "../../src/values/standard_schema.ts";
import { httpClient } from "./client.ts";
import type { HttpOptions, HttpResult } from "./client_options.ts";
import { httpSource } from "./source.ts";
import type { HttpRequest, HttpSourceOptions } from "./source_options.ts";

/** With a `url`, a destination that makes a request and gives the reply. */
export function http<Body = unknown, Reply = unknown>(
  options: HttpOptions<Body>,
): Destination<Body, HttpResult<Reply>>;
/** A source whose bodies are the payloads of the requests to a path, typed by `schema`. */
export function http<Schema extends StandardSchema>(
  options: HttpSourceOptions & { schema: Schema; payloadOnly: true },
): Source<SchemaOutput<Schema>>;
/** A source whose bodies are the payloads of the requests to a path. */
export function http<Payload = unknown>(
  options: HttpSourceOptions & { payloadOnly: true },
): Source<Payload>;
/** A source that serves a path, with the payload typed by `schema`. */
export function http<Schema extends StandardSchema>(
  options: HttpSourceOptions & { schema: Schema },
): Source<HttpRequest<SchemaOutput<Schema>>>;
/** A source that serves a path. Each request is a message, and the final body is its response. */
export function http<Payload = unknown>(options?: HttpSourceOptions): Source<HttpRequest<Payload>>;
export function http(
  options: HttpOptions | HttpSourceOptions = {},
): Destination<unknown, HttpResult> | Source {
  return isRecord(options as unknown) && "url" in options
    ? httpClient(options)
    : httpSource(options as HttpSourceOptions);
}
