import type { MessageOptions } from "../../api/adapter.ts";
import type { Logger } from "../../logging/logger.ts";

/**
 * How an exchange finds its scope. It is either the scope itself, or a message that makes its scope
 * when a step first needs one.
 */
export interface ScopeRef {
  readonly scope: Scope;
  readonly aborted: { readonly reason: unknown } | undefined;
  /** How many executions led to this one. It limits routes that call each other. */
  readonly depth: number;
}

/**
 * The work that one abort stops: an execution, or one attempt at a step. Aborting a scope aborts
 * the scopes inside it. Its `AbortController` is made only when somebody reads `signal`.
 */
export class Scope implements ScopeRef {
  /** The scope that waits for this one. */
  readonly parent: Scope | undefined;
  logger: Logger | undefined = undefined;
  /** The limited resources that this scope occupies, such as a place in a bulkhead. */
  holds: Set<object> | undefined = undefined;
  readonly #options: MessageOptions | undefined;
  #aborted: { reason: unknown } | undefined;
  #controller: AbortController | undefined;
  #inner: Set<Scope> | undefined;
  #unlisten: (() => void) | undefined;
  #closed = false;

  /** `options` are what a source said of its message, if this scope is that message's. */
  constructor(parent?: Scope, options?: MessageOptions) {
    this.parent = parent;
    this.#options = options;
  }

  get scope(): Scope {
    return this;
  }

  get depth(): number {
    return this.parent?.depth ?? 0;
  }

  get aborted(): { readonly reason: unknown } | undefined {
    const outer = this.#options?.signal;
    return this.#aborted ?? (outer?.aborted ? outer : this.parent?.aborted);
  }

  get signal(): AbortSignal {
    return (this.#controller ?? this.#connect()).signal;
  }

  /** One of the `locals` that a source gave with this scope's own message. */
  local(key: string | symbol): unknown {
    return this.#options?.locals?.[key];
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
    const outer = this.#options?.signal;
    if (outer) {
      const follow = (): void => this.abort(outer.reason);
      outer.addEventListener("abort", follow, { once: true });
      this.#unlisten = () => outer.removeEventListener("abort", follow);
    }
    return controller;
  }
}
