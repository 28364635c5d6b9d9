import type { TypedStoreKey } from "../../src/api/config.ts";
import type { CraftContext } from "../../src/api/context.ts";
import { sharedIn } from "../../src/kit/mod.ts";
import { isRetryable, messageOf } from "../../src/errors.ts";
import { type Accounts, accountsOf } from "./accounts.ts";
import type { Endpoint } from "./connection_options.ts";
import { type Connection, Pool } from "./pool.ts";

/** A context's mail accounts and their pooled connections. It closes them when the context stops. */
export interface MailClientManager {
  /** The names of the configured accounts. */
  readonly accountNames: readonly string[];
  /** How many pooled connections it holds. */
  readonly connections: number;
}

/** The store key of a context's {@link MailClientManager}, which is there once a route uses mail. */
export const MAIL_CLIENT_MANAGER: TypedStoreKey<MailClientManager> = Symbol.for(
  "routecraft.adapter.mail.client-manager",
);

export class Manager implements MailClientManager {
  readonly #accounts: Accounts;
  readonly #pools = new Map<string, Pool<Connection>>();

  constructor(context: CraftContext) {
    this.#accounts = accountsOf(context.config.mail);
    context.onStop(() => Promise.all([...this.#pools.values()].map((pool) => pool.close())));
  }

  get accounts(): Accounts {
    return this.#accounts;
  }

  get accountNames(): string[] {
    return [...this.#accounts.keys()];
  }

  get connections(): number {
    return [...this.#pools.values()].reduce((sum, { size }) => sum + size, 0);
  }

  /** The pool of all callers whose settings are the same. */
  pool<Kind extends Connection>(endpoint: Endpoint, kind: new (to: Endpoint) => Kind): Pool<Kind> {
    const key = JSON.stringify(endpoint);
    if (!this.#pools.has(key)) this.#pools.set(key, new Pool(endpoint, () => new kind(endpoint)));
    return this.#pools.get(key) as Pool<Kind>;
  }
}

export function managerOf(context: CraftContext): Manager {
  return sharedIn(context, MAIL_CLIENT_MANAGER, () => new Manager(context));
}

/** Fails the start for what waiting cannot mend. A server that is down may be up when it is needed. */
export async function verifyAtStart(context: CraftContext, pool: Pool<Connection>): Promise<void> {
  try {
    await pool.verify();
  } catch (err) {
    if (!isRetryable(err)) throw err;
    context.logger.warn({ err }, messageOf(err));
  }
}
