import { show } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { checkWithConnection, type MailConnectionOptions } from "./connection_options.ts";
import { checkServerOptions, type MailServerOptions } from "./read/options.ts";
import { CLIENT_RULES, type MailClientOptions } from "./send/options.ts";

/** One named account. What a call to `mail()` gives wins over these. */
export interface MailAccountConfig {
  /** Where its mail is read. */
  imap?: Omit<MailServerOptions, "account">;
  /** Where its mail is sent. */
  smtp?: Omit<MailClientOptions, "account">;
}

/** The `mail` key of the configuration. */
export type MailContextConfig = {
  /** The accounts, by name. A call that names none gets `default`, or the only one. */
  accounts?: Record<string, MailAccountConfig>;
};

export type Accounts = ReadonlyMap<string, MailAccountConfig>;

export function accountsOf(config: MailContextConfig = {}): Accounts {
  is.checkOptions("The configuration's mail", config, { accounts: is.record });
  const accounts = new Map(Object.entries(config.accounts ?? {}));
  for (const [name, account] of accounts) {
    const owner = `The mail account ${show(name)}`;
    is.checkOptions(owner, account, { imap: is.record, smtp: is.record });
    if (account.imap) checkServerOptions(`${owner}'s imap`, account.imap);
    if (account.smtp) checkWithConnection(`${owner}'s smtp`, account.smtp, CLIENT_RULES);
  }
  return accounts;
}

/** A call's options over those of its account, with that account's name if it has one. */
export function withAccount<Options extends MailConnectionOptions & { account?: string }>(
  accounts: Accounts,
  half: keyof MailAccountConfig,
  options: Options,
): Options & { host: string } {
  const names = [...accounts.keys()];
  const known = `The accounts are: ${names.map(show).join(", ") || "none"}.`;
  const name = options.account ?? (names.length === 1 ? names[0] : "default");
  if (options.account !== undefined && !accounts.has(name)) {
    throw is.badOption("mail()", `there is no account ${show(name)}`, known);
  }
  const base = accounts.get(name)?.[half] as Options | undefined;
  // The default account's password must not go to a server that a call names for itself.
  const isElsewhere = !options.account && options.host && base?.host && options.host !== base.host;
  const merged = base && !isElsewhere
    ? { ...is.mergeOptions(base, options), account: name }
    : options;
  const missing = !merged.host ? "host" : half === "imap" && !merged.auth ? "auth" : undefined;
  if (!missing) return merged as Options & { host: string };
  throw is.badOption(
    "mail()",
    `no ${half.toUpperCase()} ${missing} is set`,
    `Give it as an option, or in the configuration under mail.accounts.${name}.${half}. ${known}`,
  );
}
