import { AwsV4Signer } from "aws4fetch";
import { fieldOf, messageOf, RoutecraftError, show } from "../../src/errors.ts";
import { millisecondsOf } from "../../src/kit/mod.ts";
import { setDelay } from "../../src/resilience/sleep.ts";
import { DEFAULT_TIMEOUT_MS, withRetries } from "../file/storage/remote.ts";
import { bucketUrlOf, credentialsOf, regionOf, type S3Options } from "./options.ts";
import { refusalOf } from "./replies.ts";

/** An upload's progress cannot be seen, so it gets the time that a link of 50 KB a second needs. */
const UPLOAD_BYTES_A_MS = 50;

export interface S3Request {
  /** For an error to name, such as "read". */
  verb: string;
  method: string;
  /** Empty for the bucket itself. */
  key: string;
  query?: Record<string, string>;
  headers?: Record<string, string>;
  body?: Uint8Array | string;
  /** The statuses that are an answer to the caller, and no error. */
  expects?: number[];
  /** The element that a successful reply must hold. */
  result?: string;
  signal?: AbortSignal | undefined;
}

export interface Reply {
  status: number;
  headers: Headers;
  text: string;
}

const encoded = (text: string): string =>
  encodeURIComponent(text).replace(
    /[!'()*]/g,
    (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`,
  );

/** A URL would resolve `a/../b` to another key, or to another bucket. */
export function encodedKey(key: string): string {
  const segments = key.split("/");
  if (!key.startsWith("/") && !segments.some((segment) => segment === "." || segment === "..")) {
    return segments.map(encoded).join("/");
  }
  throw new RoutecraftError("RC5015", `The key ${show(key)} is refused.`, {
    suggestion: 'Write it with no "." or ".." segment, and no slash at its start.',
  });
}

/** Signs and sends the requests for one bucket. */
export class S3Client {
  readonly address: string;
  readonly #options: S3Options;
  readonly #url: string;
  readonly #region: string;
  readonly #timeoutMs: number;
  readonly #signingKeys = new Map<string, ArrayBuffer>();

  constructor(address: string, options: S3Options) {
    this.address = address;
    this.#options = options;
    this.#url = bucketUrlOf(options);
    this.#region = regionOf(options);
    this.#timeoutMs = millisecondsOf(options.timeout ?? DEFAULT_TIMEOUT_MS);
  }

  /** For a request with a short reply. It is tried again if the connection or the server fails. */
  call(request: S3Request): Promise<Reply> {
    return withRetries(async () => {
      const link = new Link(this.#what(request), this.#timeoutMs, request.signal);
      try {
        const response = await this.#send(request, link);
        const text = await link.textOf(response);
        // A copy or a completion can fail after its status has been sent.
        if (response.ok && request.result && !text.includes(`<${request.result}`)) {
          throw refusalOf(link.what, response, text);
        }
        return { status: response.status, headers: response.headers, text };
      } finally {
        link.close();
      }
    }, request.signal);
  }

  /** The body of a reply, piece by piece. `check` may refuse the reply first. */
  async *download(
    request: S3Request,
    check: (response: Response) => void,
  ): AsyncIterable<Uint8Array> {
    const link = new Link(this.#what(request), this.#timeoutMs, request.signal);
    let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
    try {
      const response = await this.#send(request, link);
      reader = response.body?.getReader();
      check(response);
      while (reader) {
        const { done, value } = await link.wait(reader.read());
        if (done) return;
        yield value;
      }
    } finally {
      await reader?.cancel().catch(() => {});
      link.close();
    }
  }

  #what({ verb, key, query }: S3Request): string {
    return `${verb} ${this.address}${key || (query?.prefix ?? "")}`;
  }

  async #send(request: S3Request, link: Link): Promise<Response> {
    const { method, key, query = {}, body, expects } = request;
    const search = Object.entries(query).map((pair) => pair.map(encoded).join("=")).join("&");
    const url = `${this.#url}${encodedKey(key)}${search && `?${search}`}`;
    const { headers } = await new AwsV4Signer({
      ...await credentialsOf(this.#options),
      url,
      method,
      headers: request.headers,
      service: "s3",
      region: this.#region,
      cache: this.#signingKeys,
    }).sign();
    const response = await link.wait(
      // A redirect would carry the signed request to a host that nobody named.
      fetch(url, {
        method,
        headers,
        body: body as BodyInit,
        signal: link.signal,
        redirect: "manual",
      }),
      (body?.length ?? 0) / UPLOAD_BYTES_A_MS,
    );
    if (response.ok || expects?.includes(response.status)) return response;
    throw refusalOf(link.what, response, await link.textOf(response));
  }
}

/** One request's connection. Only a wait for the server counts against its time limit. */
class Link {
  readonly what: string;
  readonly #timeoutMs: number;
  readonly #outer: AbortSignal | undefined;
  readonly #controller = new AbortController();
  readonly #abort = (): void => this.#controller.abort();

  constructor(what: string, timeoutMs: number, outer: AbortSignal | undefined) {
    outer?.throwIfAborted();
    this.what = what;
    this.#timeoutMs = timeoutMs;
    this.#outer = outer;
    outer?.addEventListener("abort", this.#abort);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  async wait<Value>(work: Promise<Value>, extraMs = 0): Promise<Value> {
    const cancel = setDelay(this.#abort, this.#timeoutMs + extraMs);
    try {
      return await work;
    } catch (cause) {
      this.#outer?.throwIfAborted();
      const why = this.signal.aborted
        ? `the server was silent for ${this.#timeoutMs} ms`
        : messageOf(fieldOf(cause, "cause") ?? cause);
      throw new RoutecraftError("RC5010", `Cannot ${this.what}: ${why}.`, {
        cause,
        suggestion: "Check the endpoint, and that the server is up.",
      });
    } finally {
      cancel();
    }
  }

  /** During a long copy the server sends spaces, so each piece has a time limit of its own. */
  async textOf({ body }: Response): Promise<string> {
    const [reader, decoder] = [body?.getReader(), new TextDecoder()];
    let text = "";
    while (reader) {
      const { done, value } = await this.wait(reader.read());
      if (done) break;
      text += decoder.decode(value, { stream: true });
    }
    return text;
  }

  close(): void {
    this.#outer?.removeEventListener("abort", this.#abort);
  }
}
