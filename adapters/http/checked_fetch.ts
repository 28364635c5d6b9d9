import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import { fetchOnce } from "../../src/platform/fetch_once.ts";
import { resultOf } from "./reply.ts";

/** A server that an SDK calls through {@link checkedFetch}. */
export interface Peer {
  /** Names it in messages. */
  what: string;
  /** Hides its credentials in a text. */
  scrub(text: string): string;
  maxResponseBytes: number;
  /** Whether a status is thrown as the `http` client would, and not left for the SDK to read. */
  isFailure(status: number): boolean;
}

const MAX_CAUSES = 5;

/** `fetch` for an SDK: its failures are coded and hold no credential, and its replies are bounded. */
export async function checkedFetch(url: URL, init: RequestInit, peer: Peer): Promise<Response> {
  const { what, scrub, maxResponseBytes } = peer;
  const response = await fetchOnce(url, init).catch((error) => {
    init.signal?.throwIfAborted();
    const cause = fieldOf(error, "cause") ?? error;
    const why = scrub(messageOf(cause) || String(fieldOf(cause, "code")));
    throw new RoutecraftError("RC5010", `${what} cannot be reached: ${why}`, {
      retryable: fieldOf(error, "name") !== "NotCapable",
    });
  });
  if (peer.isFailure(response.status)) await throwStatus(response, url, peer);
  if (!response.body || [204, 205, 304].includes(response.status)) return response;

  const reader = response.body.getReader();
  let seen = 0;
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { done, value } = await reader.read().catch(() => {
        init.signal?.throwIfAborted();
        throw hungUp(what);
      });
      if (done) return controller.close();
      if ((seen += value.length) <= maxResponseBytes) return controller.enqueue(value);
      reader.cancel().catch(() => {});
      throw tooLarge(what, maxResponseBytes);
    },
    cancel: (reason) => reader.cancel(reason),
  });
  return new Response(body, response);
}

/** Rejects with the `http` client's error for a response that is a failure. */
export async function throwStatus(
  response: Response,
  url: URL,
  { what, scrub }: Pick<Peer, "what" | "scrub">,
): Promise<void> {
  await resultOf(response, { what, url, scrub }, { url: url.href });
}

export function hungUp(what: string): RoutecraftError {
  return new RoutecraftError("RC5010", `${what} hung up before it answered.`);
}

export function tooLarge(what: string, limit: number): RoutecraftError {
  return new RoutecraftError("RC6004", `${what} answered with more than ${limit} bytes.`, {
    suggestion: "Raise its maxResponseBytes in the plugin, or ask for less.",
  });
}

/** The error of ours that an SDK has wrapped, if it has. */
export function ownCauseOf(error: unknown): RoutecraftError | undefined {
  for (let depth = 0; error && depth < MAX_CAUSES; depth++) {
    if (error instanceof RoutecraftError) return error;
    error = fieldOf(error, "cause") ?? fieldOf(fieldOf(error, "data"), "cause");
  }
}
