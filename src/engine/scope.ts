import type { Logger } from "../logging/logger.ts";
import type { Flight } from "./flight.ts";

/** What an exchange points to: its scope, or the message that will make one on first need. */
export interface Anchor {
  readonly scope: Scope;
  readonly aborted: { readonly reason: unknown } | undefined;
  /** How many flights deep it is, which bounds routes that call each other. */
  readonly depth: number;
  /** The exchange that the running step handed to user code. */
  lent: unknown;
}

/**
 * The reach of one abort: an exchange, or one attempt at a step. An abort spreads to the scopes
 * inside. No `AbortController` exists until somebody reads `signal`.
 */
export class Scope implements Anchor {
  /** The exchange's run that this scope is, or is part of. */
  flight: Flight | undefined;
  readonly parent: Scope | undefined;
  logger: Logger | undefined = undefined;
  lent: unknown = undefined;
  /** What a split collected for the aggregate that follows it. */
  gathered: unknown[] | undefined = undefined;
  /** Whether this was an attempt that failed, so that what it claimed does not count. */
  failed = false;
  readonly #outer: AbortSignal | undefined;
  #aborted: { reason: unknown } | undefined;
  #controller: AbortController | undefined;
  #inner: Set<Scope> | undefined;
  #unlisten: (() => void) | undefined;
  #closed = false;

  constructor(parent?: Scope, outer?: AbortSignal) {
    this.flight = parent?.flight;
    this.parent = parent;
    this.#outer = outer;
  }

  get scope(): Scope {
    return this;
  }

  get depth(): number {
    return this.flight?.level ?? 0;
  }

  get aborted(): { readonly reason: unknown } | undefined {
    return this.#aborted ?? (this.#outer?.aborted ? this.#outer : this.parent?.aborted);
  }

  /** Whether this scope is, or is inside, an attempt that failed. */
  get isVoid(): boolean {
    return this.failed || (this.parent?.isVoid ?? false);
  }

  get signal(): AbortSignal {
    return (this.#controller ?? this.#connect()).signal;
  }

  throwIfAborted(): void {
    const { aborted } = this;
    if (aborted) throw aborted.reason;
  }

  abort(reason: unknown): void {
    if (this.#aborted) return;
    this.#aborted = { reason };
    this.#controller?.abort(reason);
    for (const scope of this.#inner ?? []) scope.abort(reason);
  }

  /** Stops following outer aborts, so that nothing long-lived holds on to this scope. */
  close(): void {
    this.#closed = true;
    if (!this.#controller) return;
    if (this.parent) this.parent.#inner?.delete(this);
    this.#unlisten?.();
  }

  #connect(): AbortController {
    const controller = this.#controller = new AbortController();
    const { aborted, parent } = this;
    if (aborted) controller.abort(aborted.reason);
    if (aborted || this.#closed) return controller;
    if (parent) {
      if (!parent.#controller) parent.#connect();
      (parent.#inner ??= new Set()).add(this);
    }
    const outer = this.#outer;
    if (outer) {
      const follow = (): void => this.abort(outer.reason);
      outer.addEventListener("abort", follow, { once: true });
      this.#unlisten = () => outer.removeEventListener("abort", follow);
    }
    return controller;
  }
}
