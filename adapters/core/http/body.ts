import type { HonoRequest } from "hono";
import { setDelay } from "../../../src/resilience/sleep.ts";
import { Refusal } from "./refusal.ts";
import type { Limits } from "./settings.ts";

export function tooLarge(limit: number): Refusal {
  return new Refusal(413, `The body is larger than maxBodyBytes, which is ${limit}.`);
}

/** Refuses a body that says it is too large, and makes one of unknown length fail once it is. */
export function limitBody(request: HonoRequest, limit: number): void {
  const { raw } = request;
  const length = raw.headers.get("content-length");
  if (Number(length) > limit) throw tooLarge(limit);
  // A server holds a body to its stated length.
  if ((length !== null && !raw.headers.has("transfer-encoding")) || !raw.body) return;
  const reader = raw.body.getReader();
  let seen = 0;
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { done, value } = await reader.read();
      if (done) controller.close();
      else if ((seen += value.length) <= limit) controller.enqueue(value);
      // Cancelling it would close the connection before the answer is out.
      else controller.error(tooLarge(limit));
    },
  }, { highWaterMark: 0 });
  const { url, method, headers, signal } = raw;
  request.raw = new Request(url, { method, headers, signal, body, duplex: "half" } as RequestInit);
}

/** The bytes of a body that {@link limitBody} has seen. Middleware may have read them already. */
export function readBody(
  request: HonoRequest,
  { maxBodyBytes, bodyTimeoutMs }: Limits,
): Promise<Uint8Array<ArrayBuffer>> {
  return new Promise((resolve, reject) => {
    const cancel = setDelay(() => {
      const message = `The body took longer than bodyTimeoutMs, which is ${bodyTimeoutMs}.`;
      reject(new Refusal(408, message));
    }, bodyTimeoutMs);
    request.arrayBuffer().then((buffer) => {
      cancel();
      if (buffer.byteLength > maxBodyBytes) reject(tooLarge(maxBodyBytes));
      else resolve(new Uint8Array(buffer));
    }, (error) => {
      cancel();
      reject(error instanceof Refusal ? error : new Refusal(400, "The body did not arrive whole."));
    });
  });
}
