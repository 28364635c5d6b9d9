import type { CraftContext } from "../../src/api/context.ts";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import { abortable } from "../../src/kit/mod.ts";
import { fetchOnce } from "../../src/platform/fetch_once.ts";
import type { HttpOptions, HttpResult } from "./client_options.ts";
import { fetchFollowing, isAfterTaken } from "./redirects.ts";
import { type Call, resultOf } from "./reply.ts";

interface Outgoing {
  method: string;
  headers: Headers;
  body: BodyInit | undefined;
  signal: AbortSignal;
}

/** Sends a request and reads its reply. What it throws is coded, and holds no credential. */
export async function request(
  call: Call,
  outgoing: Outgoing,
  options: HttpOptions,
  context: CraftContext,
): Promise<HttpResult> {
  const { what, url, scrub } = call;
  const { headers, body, signal } = outgoing;
  const { auth, redirect = "follow" } = options;
  const init = { ...outgoing, duplex: "half" };
  const guarded = <T>(work: Promise<T>): Promise<T> =>
    work.catch((error) => {
      if (error instanceof RoutecraftError) throw error;
      signal.throwIfAborted();
      // The runtime's error is not kept as the cause, because it may quote the whole URL.
      const cause = fieldOf(error, "cause") ?? error;
      const why = messageOf(cause) || String(fieldOf(cause, "code"));
      throw new RoutecraftError("RC5010", `${what} failed: ${scrub(why)}`, {
        retryable: fieldOf(error, "name") !== "NotCapable",
      });
    });
  const send = async (): Promise<Response> =>
    redirect === "follow"
      ? await fetchFollowing(url, init, what, call.isSecret)
      : await fetchOnce(url, { ...init, redirect: "manual" });
  const authorize = async (refused?: string): Promise<void> => {
    const value = await abortable(Promise.resolve(auth!.authorization(context, refused)), signal);
    try {
      headers.set("authorization", value);
    } catch {
      throw new RoutecraftError("RC5012", `The auth of ${what} gave a text that is no header.`);
    }
  };

  if (auth) await authorize();
  let response = await guarded(send());
  if (auth && response.status === 401 && !isAfterTaken(response)) {
    response.body?.cancel().catch(() => {});
    await authorize(headers.get("authorization")!);
    if (body instanceof ReadableStream) {
      throw new RoutecraftError(
        "RC5012",
        `${what} answered 401, and a stream cannot be sent twice.`,
      );
    }
    response = await guarded(send());
  }
  return await guarded(resultOf(response, call, options));
}
