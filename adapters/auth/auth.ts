import type { CraftContext } from "../../src/api/context.ts";
import type { ExchangeHeaders } from "../../src/api/exchange.ts";
import { fieldOf, messageOf } from "../../src/errors.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { badOption } from "../../src/kit/mod.ts";
import { texts } from "../../src/options.ts";
import type { MaybePromise } from "../../src/values/maybe_promise.ts";

/** Who a token belongs to. */
export interface Principal {
  /** The caller's name, which becomes the `AUTH_SUBJECT` header. */
  subject: string;
  /** What the token allows, which becomes the `AUTH_SCOPES` header. */
  scopes?: readonly string[];
  /** The caller's roles, which become the `AUTH_ROLES` header if they are strings. */
  roles?: readonly unknown[] | null | undefined;
  /** The caller's address, which becomes the `AUTH_EMAIL` header. */
  email?: string | null | undefined;
  /** How the caller proved it, for the `auth:success` event. Default `"bearer"`. */
  scheme?: string;
  /** Everything else that is known of the caller. */
  claims?: Record<string, unknown>;
}

/**
 * Gives a bearer token's owner. Returning nothing, or throwing, refuses the token. An error whose
 * `retryable` is `true` says that it could not be checked, and the caller is told to try again.
 */
export type TokenValidator = (token: string) => MaybePromise<Principal | false | null | undefined>;

/** How callers prove who they are. */
export interface AuthOptions {
  /** Checks each request's bearer token. `jwt()` makes one. */
  validator: TokenValidator;
}

/** The key of a message's `locals` that holds its {@link Principal}. */
export const PRINCIPAL = "principal";

/** What an exchange's headers say of its caller. */
export function principalHeaders({ subject, roles, scopes, email }: Principal): ExchangeHeaders {
  return {
    [HeadersKeys.AUTH_SUBJECT]: subject,
    ...roles?.length && texts[1](roles) && { [HeadersKeys.AUTH_ROLES]: roles as string[] },
    ...scopes?.length && { [HeadersKeys.AUTH_SCOPES]: scopes },
    ...email && { [HeadersKeys.AUTH_EMAIL]: email },
  };
}

/** Throws RC5003 unless `auth` is unset or has a validator. The value may be a token, so it is not shown. */
export function checkAuth(owner: string, auth: unknown): void {
  if (auth === undefined || typeof fieldOf(auth, "validator") === "function") return;
  throw badOption(owner, "auth must be { validator }, with a function, or jwt()");
}

/**
 * Checks a request's bearer token and emits the `auth:*` event, naming `source`. Gives the caller,
 * or the response that turns it away.
 */
export async function authenticate(
  request: Request,
  auth: AuthOptions,
  context: CraftContext,
  source: string,
): Promise<{ principal: Principal; refusal?: undefined } | { refusal: Response }> {
  const refuse = (reason: string, error: string): { refusal: Response } => {
    context.emit("auth:rejected", { reason, scheme: "bearer", source });
    const challenge = reason === "invalid_token" ? 'Bearer error="invalid_token"' : "Bearer";
    const headers = { "www-authenticate": challenge };
    return { refusal: Response.json({ error }, { status: 401, headers }) };
  };
  const header = request.headers.get("authorization");
  if (!header) return refuse("missing_header", "Send the header Authorization: Bearer TOKEN.");
  if (!/^bearer(\s|$)/i.test(header)) {
    return refuse("unsupported_scheme", "Only the Bearer scheme is accepted.");
  }
  const token = header.slice("bearer".length).trim();
  try {
    const principal = token && await auth.validator(token);
    if (principal && typeof principal.subject === "string" && principal.subject) {
      const { subject, scheme = "bearer" } = principal;
      context.emit("auth:success", { subject, scheme, source });
      return { principal };
    }
    if (principal) {
      context.logger.error("A token was refused: the validator must give { subject }.");
    }
  } catch (error) {
    const why = messageOf(error).replaceAll(token, "[redacted]");
    if (fieldOf(error, "retryable") === true) {
      context.logger.error(`A token could not be checked: ${why}`);
      const init = { status: 503, headers: { "retry-after": "1" } };
      return { refusal: Response.json({ error: "The token could not be checked." }, init) };
    }
    context.logger.debug(`A token was refused: ${why}`);
  }
  return refuse("invalid_token", "The token is not valid.");
}
