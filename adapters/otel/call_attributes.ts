/**
 * OpenTelemetry's attributes for HTTP, databases and models, from what adapters tell of their calls.
 *
 * @module
 */
import type { Attributes } from "@opentelemetry/api";
import { fieldOf } from "../../src/errors.ts";

type Metadata = Record<string, string | number | undefined>;

const DATABASES = ["postgres", "mysql", "sqlite"];
/** Adapters whose caller waits for an answer. */
export const CALLS = new Set(["http", "rpc", "mcp", "llm", "embedding", ...DATABASES]);

function ofHttp({ method, url, statusCode }: Metadata, error: unknown): Attributes {
  const target = url === undefined ? undefined : new URL(String(url));
  return {
    "http.request.method": method,
    "http.response.status_code": statusCode ??
      fieldOf(fieldOf(error, "details"), "status") as number,
    "url.full": url,
    "server.address": target?.hostname,
    "server.port": target && Number(target.port || (target.protocol === "https:" ? 443 : 80)),
  };
}

function ofDatabase({ system, namespace, operation, table, host, port }: Metadata): Attributes {
  return {
    "db.system.name": system,
    "db.namespace": namespace,
    "db.operation.name": operation,
    "db.collection.name": table,
    "server.address": host,
    "server.port": port,
  };
}

function ofModel(operation: string, { provider, model, ...usage }: Metadata): Attributes {
  return {
    "gen_ai.operation.name": operation,
    "gen_ai.provider.name": provider === "gemini" ? "gcp.gemini" : provider,
    "gen_ai.request.model": model,
    "gen_ai.usage.input_tokens": usage.inputTokens,
    "gen_ai.usage.output_tokens": usage.outputTokens,
  };
}

/** No query text, parameter, prompt or body is among them. */
export function callAttributes(
  adapter: string,
  metadata: object = {},
  error?: unknown,
): Attributes {
  const facts = metadata as Metadata;
  if (adapter === "http") return ofHttp(facts, error);
  if (adapter === "llm") return ofModel("chat", facts);
  if (adapter === "embedding") return ofModel("embeddings", facts);
  return DATABASES.includes(adapter) ? ofDatabase(facts) : {};
}
