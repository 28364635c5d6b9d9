const LONGEST_SWEEP_MS = 10_000;

interface Connection {
  calls: number;
  idleSince: number;
  /** Lets its calls end, and takes no more. */
  close(): void;
  /** HTTP/2 can tell its client to go elsewhere while calls run. HTTP/1.1 must wait for its one. */
  closesBusy: boolean;
}

/**
 * The open connections, each a socket or an HTTP/2 session. Node's own idle timeouts work only for
 * a server that accepts its sockets itself.
 */
export class Connections {
  closing = false;
  readonly #all = new Map<object, Connection>();
  readonly #sweep: ReturnType<typeof setInterval>;

  constructor(idleTimeoutMs: number) {
    this.#sweep = setInterval(() => {
      const since = performance.now() - idleTimeoutMs;
      for (const each of this.#all.values()) {
        if (each.calls === 0 && each.idleSince <= since) each.close();
      }
    }, Math.min(idleTimeoutMs / 2, LONGEST_SWEEP_MS));
  }

  add(key: object, close: () => void, closesBusy = false): void {
    this.#all.set(key, { calls: 0, idleSince: performance.now(), close, closesBusy });
    if (this.closing) close();
  }

  remove(key: object): void {
    this.#all.delete(key);
  }

  /** Counts a call on a connection. Returns the function that ends it. */
  use(key: object): () => void {
    const connection = this.#all.get(key);
    if (!connection) return () => {};
    connection.calls++;
    return () => {
      if (--connection.calls > 0) return;
      connection.idleSince = performance.now();
      if (this.closing) connection.close();
    };
  }

  /** Closes the idle ones now, and each of the others after its last call. */
  close(): void {
    this.closing = true;
    clearInterval(this.#sweep);
    for (const each of this.#all.values()) if (each.calls === 0 || each.closesBusy) each.close();
  }
}
