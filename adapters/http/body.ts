import type { HonoRequest } from "hono";
import { Slots } from "../../src/values/slots.ts";
import { Refusal } from "./refusal.ts";
import type { Limits } from "./settings.ts";

export function tooLarge(limit: number): Refusal {
  return new Refusal(413, `The body is larger than maxBodyBytes, which is ${limit}.`);
}

/** Refuses a body that says it is too large, and makes one of unknown length fail once it is. */
export function limitBody(
  request: HonoRequest,
  given: Record<string, string | undefined>,
  limit: number,
): void {
  const { raw } = request;
  const length = given["content-length"];
  if (Number(length) > limit) throw tooLarge(limit);
  // A server holds a body to its stated length.
  if ((length !== undefined && !given["transfer-encoding"]) || !raw.body) return;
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

/** How often uploads are checked for lateness. */
const SWEEP_MS = 1000;

interface Upload {
  dueAt: number;
  /** Unset once it has ended. */
  slot: number | undefined;
  refuse(refusal: Refusal): void;
}

/** Reads a route's request bodies, once {@link limitBody} has seen them, and gives up on late ones. */
export class BodyReader {
  readonly #limits: Limits;
  // A timer for each request would cost half as much as the rest of its handling.
  readonly #uploads = new Slots<Upload>();
  #sweeper: ReturnType<typeof setInterval> | undefined;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  read(request: HonoRequest, afterMiddleware: boolean): Promise<Uint8Array<ArrayBuffer>> {
    const { maxBodyBytes, bodyTimeoutMs } = this.#limits;
    this.#sweeper ??= setInterval(() => this.#sweep(), Math.min(SWEEP_MS, bodyTimeoutMs));
    return new Promise((resolve, refuse) => {
      const upload: Upload = { dueAt: Date.now() + bodyTimeoutMs, slot: undefined, refuse };
      upload.slot = this.#uploads.add(upload);
      // Middleware may have read it already, and Hono has kept it.
      const reading = afterMiddleware
        ? request.arrayBuffer().then((buffer) => new Uint8Array(buffer))
        : request.raw.bytes();
      reading.then((bytes) => {
        this.#end(upload);
        if (bytes.length > maxBodyBytes) refuse(tooLarge(maxBodyBytes));
        else resolve(bytes);
      }, (error) => {
        this.#end(upload);
        refuse(
          error instanceof Refusal ? error : new Refusal(400, "The body did not arrive whole."),
        );
      });
    });
  }

  /** Releases the timer, which the next read starts again. */
  rest(): void {
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }

  #end(upload: Upload): void {
    if (upload.slot !== undefined) this.#uploads.release(upload.slot);
    upload.slot = undefined;
  }

  #sweep(): void {
    const { bodyTimeoutMs } = this.#limits;
    const uploads = this.#uploads.all();
    const late = uploads.filter(({ dueAt }) => dueAt <= Date.now());
    for (const upload of late) {
      this.#end(upload);
      upload.refuse(
        new Refusal(408, `The body took longer than bodyTimeoutMs, which is ${bodyTimeoutMs}.`),
      );
    }
    if (late.length === uploads.length) this.rest();
  }
}
