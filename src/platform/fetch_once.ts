import { globals } from "./runtime.ts";

interface DenoClients {
  createHttpClient(options: { poolMaxIdlePerHost: number }): { close(): void };
}

/**
 * `fetch` that sends a POST or a PATCH at most once.
 *
 * When a kept-alive connection closes before the reply, Deno sends the request again, though the
 * server may have acted on it (denoland/deno#35610). It does so only for a body that it can copy,
 * which a Blob is not. A Blob keeps both the Content-Length and the reuse of connections.
 */
export function fetchOnce(url: URL, init: RequestInit): Promise<Response> {
  const { method, body } = init;
  if (!globals.Deno || (method !== "POST" && method !== "PATCH")) return fetch(url, init);
  if (body instanceof ReadableStream || body instanceof FormData) return fetch(url, init);
  const type = typeof body === "string"
    ? "text/plain;charset=UTF-8"
    : body instanceof URLSearchParams
    ? "application/x-www-form-urlencoded;charset=UTF-8"
    : undefined;
  const headers = new Headers(init.headers);
  if (type && !headers.has("content-type")) headers.set("content-type", type);
  const blob = body instanceof Blob ? body : new Blob([type ? `${body}` : body as BlobPart ?? ""]);
  return blob.size > 0 ? fetch(url, { ...init, headers, body: blob }) : onNewConnection(url, init);
}

/** An empty Blob would go without a Content-Length, which some servers refuse. */
async function onNewConnection(url: URL, init: RequestInit): Promise<Response> {
  const headers = new Headers(init.headers);
  const { body } = init;
  if (body instanceof Blob && body.type && !headers.has("content-type")) {
    headers.set("content-type", body.type);
  }
  const client = (globals.Deno as unknown as DenoClients).createHttpClient({
    poolMaxIdlePerHost: 0,
  });
  try {
    const empty = body instanceof Blob ? undefined : body;
    return await fetch(url, { ...init, headers, body: empty, client } as RequestInit);
  } finally {
    // The reply's body can still be read.
    client.close();
  }
}
