import { RoutecraftError } from "../../../src/errors.ts";
import { Queue } from "../../../src/values/queue.ts";
import { finishesWithin, setDelay } from "../../../src/resilience/sleep.ts";

/** What a {@link Link} needs to know of a broker's client library. */
export interface Driver<Client> {
  /** Connects. It calls `onLost` if the connection ends later. */
  open(onLost: (error: unknown) => void): Promise<Client>;
  /** Ends a connection without waiting for the server. Never rejects. */
  close(client: Client): Promise<void>;
  /** Why the server, though it is there, answers nothing for now. */
  obstacle?(client: Client): Error | undefined;
  /** The error for the user, which names the server and holds no credential. */
  explain(error: unknown): RoutecraftError;
}

interface Session<Client> {
  opening: Promise<Client>;
  client?: Client;
}

interface Call<Client> {
  session: Session<Client>;
  dueAt: number;
  hasEnded: boolean;
  reject(error: unknown): void;
}

/**
 * One connection, made on first need and again after it is lost. Nothing is kept for a later
 * connection or sent twice behind the caller's back.
 */
export class Link<Client> {
  readonly #driver: Driver<Client>;
  readonly #timeoutMs: number;
  readonly #listeners = new Set<(error: unknown) => void>();
  #session: Session<Client> | undefined;
  /** Oldest first. One timer serves them all, since one each would slow publishing down. */
  readonly #calls = new Queue<Call<Client>>();
  /** A call gets its whole timeout after the one before it is answered, so a long line can pass. */
  #notDueBefore = 0;
  #cancelTimer: (() => void) | undefined;
  #isClosed = false;

  constructor(driver: Driver<Client>, timeoutMs: number) {
    this.#driver = driver;
    this.#timeoutMs = timeoutMs;
  }

  /** The client, while it is connected. */
  get client(): Client | undefined {
    return this.#session?.client;
  }

  /** Calls `listener` whenever a connection is lost. Returns the function that ends the calls. */
  onLost(listener: (error: unknown) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Work starts in the order of the calls. Rejects with a `RoutecraftError`, and never hangs. */
  run<T>(work: (client: Client) => Promise<T>): Promise<T> {
    if (this.#isClosed) return Promise.reject(notConnected());
    const session = this.#session ??= this.#open();
    const obstacle = this.#obstacleOf(session);
    if (obstacle) return Promise.reject(obstacle);
    return new Promise((resolve, reject) => {
      const call = { session, reject, dueAt: performance.now() + this.#timeoutMs, hasEnded: false };
      this.#calls.push(call);
      this.#cancelTimer ??= setDelay(() => this.#failOverdue(), this.#timeoutMs);
      session.opening.then(work).then((value) => {
        if (call === this.#calls.peek()) this.#notDueBefore = performance.now() + this.#timeoutMs;
        this.#ended(call);
        resolve(value);
      }, (error) => {
        this.#ended(call);
        reject(this.#explain(error));
      });
    });
  }

  /** Ends it for good. Calls that still wait fail. */
  async close(): Promise<void> {
    this.#isClosed = true;
    this.#listeners.clear();
    if (this.#session) await finishesWithin(this.#drop(this.#session), this.#timeoutMs);
  }

  #ended(call: Call<Client>): void {
    call.hasEnded = true;
    while (this.#calls.peek()?.hasEnded) this.#calls.shift();
    if (this.#calls.size > 0) return;
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }

  #failOverdue(): void {
    const now = performance.now();
    for (let call; (call = this.#calls.peek());) {
      const dueAt = Math.max(call.dueAt, this.#notDueBefore);
      if (dueAt > now && !call.hasEnded) {
        this.#cancelTimer = setDelay(() => this.#failOverdue(), dueAt - now);
        return;
      }
      this.#calls.shift();
      if (call.hasEnded) continue;
      const obstacle = this.#obstacleOf(call.session);
      const silence = new Error(`no answer within ${this.#timeoutMs} ms`);
      call.reject(obstacle ?? this.#explain(silence));
      if (!obstacle) this.#drop(call.session, silence);
    }
    this.#cancelTimer = undefined;
  }

  #obstacleOf({ client }: Session<Client>): Error | undefined {
    return client && this.#driver.obstacle?.(client);
  }

  #open(): Session<Client> {
    const session: Session<Client> = {
      opening: this.#driver.open((error) => this.#drop(session, error)),
    };
    session.opening.then(
      (client) => session.client = client,
      (error) => this.#drop(session, error),
    );
    return session;
  }

  async #drop(session: Session<Client>, error?: unknown): Promise<void> {
    if (this.#session !== session) return;
    this.#session = undefined;
    for (const listener of this.#listeners) listener(this.#explain(error));
    await session.opening.then((client) => this.#driver.close(client), () => {});
  }

  #explain(error: unknown): RoutecraftError {
    return error instanceof RoutecraftError ? error : this.#driver.explain(error);
  }
}

export function notConnected(): RoutecraftError {
  return new RoutecraftError("RC6001", "The bus's adapter is not connected.");
}
