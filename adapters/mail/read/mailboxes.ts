import type { CraftContext } from "../../../src/api/context.ts";
import { sharedIn } from "../../../src/kit/mod.ts";
import { RoutecraftError, show } from "../../../src/errors.ts";
import { mergeOptions } from "../../../src/options.ts";
import { withAccount } from "../accounts.ts";
import { endpointOf } from "../connection_options.ts";
import { managerOf } from "../manager.ts";
import type { Pool } from "../pool.ts";
import { ImapConnection } from "./connection.ts";
import { DEFAULTS, type MailServerOptions, type ReadSettings } from "./options.ts";

const OPENED = Symbol.for("routecraft.adapter.mail.mailboxes");
/** The key under which a source shows its options. */
export const READS = Symbol.for("routecraft.adapter.mail.reads");

export type ImapPool = Pool<ImapConnection>;

/** What one call to `mail()` reads, in one context. */
export interface Mailbox {
  pool: ImapPool;
  settings: ReadSettings;
}

function opened(context: CraftContext): Map<MailServerOptions, Mailbox> {
  return sharedIn(context, OPENED, () => new Map());
}

export function mailboxOf(context: CraftContext, options: MailServerOptions): Mailbox {
  const all = opened(context);
  if (!all.has(options)) {
    const manager = managerOf(context);
    const merged = withAccount(manager.accounts, "imap", options);
    all.set(options, {
      pool: manager.pool(endpointOf("IMAP", merged, merged.account), ImapConnection),
      settings: mergeOptions<MailServerOptions>(DEFAULTS, merged) as ReadSettings,
    });
  }
  return all.get(options)!;
}

/** The connections to the mailbox that a message names. A replay has started no source to open it. */
export function poolNamed(context: CraftContext, id: string): ImapPool {
  const find = (): Mailbox | undefined =>
    [...opened(context).values()].find(({ pool }) => pool.endpoint.id === id);
  if (!find()) {
    const sources = context.getRoutes().map(({ definition }) =>
      Reflect.get(definition.source, READS)
    );
    const accounts = [...managerOf(context).accounts].filter(([, { imap }]) =>
      imap?.host && imap.auth
    );
    for (const options of [...sources, ...accounts.map(([account]) => ({ account }))]) {
      if (options && !find()) mailboxOf(context, options);
    }
  }
  const found = find();
  if (found) return found.pool;
  throw new RoutecraftError("RC5014", `The message is in ${show(id)}, which no account reaches.`, {
    suggestion: "Add that account to the configuration.",
  });
}
