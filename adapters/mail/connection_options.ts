import * as is from "../../src/options.ts";
import { isLoopback } from "../../src/values/loopback.ts";

/** How to log in: with a password, or with an OAuth2 access token. */
export type MailAuth =
  | { user: string; pass: string }
  | {
    user: string;
    /** A token, or a function that is asked for a current one before each login. */
    accessToken: string | (() => string | Promise<string>);
  };

/** How the server's certificate is checked. */
export interface MailTlsOptions {
  /** The authorities to trust, as PEM, in place of the runtime's own. */
  ca?: string | string[];
  /** The name that the certificate must have. Default: `host`. */
  servername?: string;
  /** Whether a certificate that cannot be verified is refused. Default `true`. */
  rejectUnauthorized?: boolean;
}

/** How to reach a mail server. */
export interface MailConnectionOptions {
  /** The server's name or address. */
  host?: string;
  /** Default 993 for IMAP, 465 for `mail()` over SMTP, and 587 for `smtp()`. */
  port?: number;
  /** Whether the connection begins with TLS. If not, STARTTLS is used where it is offered. */
  secure?: boolean;
  /** Whether a server without TLS is refused. Default: if there is a login, unless on loopback. */
  requireTLS?: boolean;
  /** How the server's certificate is checked. */
  tls?: MailTlsOptions;
  /** The login. */
  auth?: MailAuth;
  /** How long the server may stay silent before the connection counts as lost. Default 60,000. */
  timeoutMs?: number;
  /** The most connections that steps share. A source has one more of its own. Default 3. */
  poolSize?: number;
}

/** A server and a login, with every default filled in. */
export interface Endpoint extends Required<Omit<MailConnectionOptions, "auth">> {
  protocol: "IMAP" | "SMTP";
  auth: MailAuth | undefined;
  /** `user@host:port`, which tells one mailbox from every other. */
  id: string;
  /** How messages name it. */
  label: string;
}

export const line: is.Rule = [
  "a non-empty string on one line",
  (value) => typeof value === "string" && /^[^\r\n\0]+$/.test(value),
];
export const lines: is.Rule = [
  "a non-empty string on one line, or an array of them",
  (value) => [value].flat().length > 0 && [value].flat().every(line[1]),
];

export const CONNECTION_RULES: Record<keyof MailConnectionOptions, is.Rule> = {
  host: ["a host name, with no scheme or login", (v) => line[1](v) && !/[\s/@]/.test(String(v))],
  port: ["a port from 1 to 65535", (value) => is.count[1](value) && (value as number) < 65536],
  secure: is.flag,
  requireTLS: is.flag,
  tls: is.record,
  auth: is.anything,
  timeoutMs: ["a number from 1 to 2,147,483,647", (v) => is.positive[1](v) && Number(v) < 2 ** 31],
  poolSize: is.count,
};

/** Checks options that hold a connection's, which `rules` must name too. */
export function checkWithConnection(
  owner: string,
  options: MailConnectionOptions,
  rules: Record<string, is.Rule>,
  required?: string[],
): void {
  // A refusal quotes the value, and these two may have been given as text with a password in it.
  const { auth, host } = is.isRecord(options) ? options as MailConnectionOptions : {} as never;
  if (typeof host === "string" && host.includes("@")) {
    throw is.badOption(owner, "host holds a login", "Put the login in auth.");
  }
  is.checkOptions(owner, options, rules, required);
  is.checkOptions(`${owner}'s tls`, options.tls ?? {}, {
    ca: is.either(is.text, is.texts),
    servername: is.text,
    rejectUnauthorized: is.flag,
  });
  if (auth === undefined) return;
  if (!is.isRecord(auth)) {
    throw is.badOption(owner, "auth must be { user, pass } or { user, accessToken }");
  }
  const authRules = { user: line, pass: is.text, accessToken: is.either(is.text, is.callable) };
  const secret = Reflect.get(auth, "accessToken") === undefined ? "pass" : "accessToken";
  is.checkOptions(`${owner}'s auth`, auth, authRules, ["user", secret]);
}

export function endpointOf(
  protocol: Endpoint["protocol"],
  options: MailConnectionOptions & { host: string },
  account: string | undefined,
): Endpoint {
  const { host, port = protocol === "IMAP" ? 993 : 465, secure = true, auth, tls = {} } = options;
  const { requireTLS = !!auth && !isLoopback(host), timeoutMs = 60_000, poolSize = 3 } = options;
  const id = `${auth ? `${auth.user}@` : ""}${host}:${port}`;
  const label = `the ${protocol} account ${account === undefined ? id : `"${account}" (${id})`}`;
  return { protocol, host, port, secure, requireTLS, tls, auth, timeoutMs, poolSize, id, label };
}

/** The password, or an access token that is current. */
export async function secretOf(auth: MailAuth): Promise<{ secret: string; isToken: boolean }> {
  const { pass, accessToken } = auth as { pass?: string; accessToken?: string | (() => unknown) };
  if (accessToken === undefined) return { secret: pass!, isToken: false };
  const secret = typeof accessToken === "function" ? await accessToken() : accessToken;
  is.checkValue("mail()", "the computed accessToken", secret, line);
  return { secret: secret as string, isToken: true };
}
