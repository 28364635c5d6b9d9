/** A response that says what is wrong, as `{ error }` and any further facts. */
export function problem(
  status: number,
  error: string,
  facts?: object,
  headers?: Record<string, string>,
): Response {
  return Response.json({ error, ...facts }, { status, headers });
}

export function unavailable(error = "Service Unavailable"): Response {
  return problem(503, error, undefined, { "retry-after": "1" });
}

/** Turns a request away before it becomes a message. The client is shown its text. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }

  /** The name by which Hono knows an error that carries its own answer. */
  getResponse(): Response {
    // The rest of such a body is not read, so its connection cannot carry another request.
    const unread = this.status === 408 || this.status === 413;
    return problem(this.status, this.message, undefined, unread ? { connection: "close" } : {});
  }
}
