import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import { toBase64 } from "../../src/values/base64.ts";
import type { Endpoint } from "./connection_options.ts";

const BAD_CERTIFICATE = /certificate|UnknownIssuer|altnames/i;
const NOT_TLS = /wrong.version.number|corrupt message|packet length too long/i;

/** What a server said, without the secret, which a careless one repeats. */
export function scrubbed(text: string, { auth }: Endpoint, secret: string | undefined): string {
  if (!auth || !secret) return text;
  const encoded = [
    `\0${auth.user}\0${secret}`,
    `user=${auth.user}\x01auth=Bearer ${secret}\x01\x01`,
    secret,
  ].map((form) => toBase64(new TextEncoder().encode(form)));
  return [...encoded, secret].reduce((rest, form) => rest.replaceAll(form, "[redacted]"), text);
}

export function loginRefused({ label }: Endpoint, said: string): RoutecraftError {
  return new RoutecraftError("RC5012", `The login to ${label} was refused: ${sentence(said)}`, {
    suggestion: "Check the user, and the password or the access token.",
  });
}

/** The library's error is left out as a cause, since it may hold what was sent. */
export function connectionFailed(
  { label, secure }: Endpoint,
  error: unknown,
  said: string = messageOf(error),
): RoutecraftError {
  const fail = (suggestion: string, retryable: boolean): RoutecraftError =>
    new RoutecraftError("RC5010", `The connection to ${label} failed: ${sentence(said)}`, {
      suggestion,
      retryable,
      details: { reason: fieldOf(error, "code") },
    });
  if (BAD_CERTIFICATE.test(said)) {
    return fail("If the server has a private authority, give its certificate as tls.ca.", false);
  }
  if (secure && NOT_TLS.test(said)) {
    return fail("This port does not begin with TLS. Set secure: false to use STARTTLS.", false);
  }
  if (/STARTTLS/.test(said) && !/\b4\d\d\b/.test(said)) {
    return fail("Use its TLS port, or set requireTLS: false to log in unencrypted.", false);
  }
  return fail("Check host, port and secure, and that the server is up.", true);
}

export function sentence(text: string): string {
  return `${text.trim().replace(/\s+/g, " ").replace(/\.$/, "")}.`;
}
