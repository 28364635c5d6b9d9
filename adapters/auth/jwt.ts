import type { JWTPayload, JWTVerifyGetKey } from "jose";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import type { AuthOptions, Principal, TokenValidator } from "./auth.ts";
import { remoteKeysOf } from "./remote_keys.ts";

/** The options of {@link jwt}. Give exactly one of `secret` and `jwks`. */
export interface JwtOptions {
  /** The shared secret of HMAC tokens. */
  secret?: string | Uint8Array;
  /** The issuer's public keys: the URL of its key set, or the set itself. */
  jwks?: string | URL | { keys: readonly object[] };
  /** The `iss` that a token must have, or one of several. Required with `jwks`. */
  issuer?: string | readonly string[];
  /** The `aud` that a token must have, or one of several. Required with `jwks`. */
  audience?: string | readonly string[];
  /** The algorithms to accept. Default: `HS*` with `secret`; `RS* PS* ES* EdDSA` with `jwks`. */
  algorithms?: readonly string[];
  /** How far the issuer's clock may differ from this one. Default 0. */
  clockToleranceMs?: number;
}

const sized = (...families: string[]): string[] =>
  families.flatMap((family) => [256, 384, 512].map((bits) => family + bits));

/** What jose says of a key set that it could not get or read, which is no fault of the token. */
const NO_KEYS = ["ERR_JWKS_TIMEOUT", "ERR_JWKS_INVALID", "ERR_JOSE_GENERIC"];

/**
 * A validator for JSON Web Tokens, to give as `auth` or as its `validator`. It checks the signature,
 * the algorithm, the issuer and the audience. A token must have `exp`, and `sub` or `client_id`.
 */
export function jwt(options: JwtOptions): TokenValidator & AuthOptions {
  const { secret, jwks, issuer, audience, clockToleranceMs = 0 } = checked(options);
  const fitting = secret ? sized("HS") : [...sized("RS", "PS", "ES"), "EdDSA", "Ed25519"];
  const { algorithms = fitting } = options;
  const misfit = algorithms.find((name) => !fitting.includes(name));
  if (misfit !== undefined) is.checkValue("jwt()", "each algorithm", misfit, is.oneOf(...fitting));
  const rules = {
    algorithms: [...algorithms],
    issuer: issuer as string | string[] | undefined,
    audience: audience as string | string[] | undefined,
    clockTolerance: clockToleranceMs / 1000,
    requiredClaims: ["exp"],
  };
  let keyOf: JWTVerifyGetKey | undefined;

  const validator = async (token: string): Promise<Principal> => {
    const jose = await import("./jose.ts");
    keyOf ??= secret
      ? () => typeof secret === "string" ? new TextEncoder().encode(secret) : secret
      : is.isRecord(jwks)
      ? jose.createLocalJWKSet(jwks as never)
      : remoteKeysOf(new URL(jwks as string), jose.createRemoteJWKSet);
    const guarded: JWTVerifyGetKey = async (header, parts) => {
      try {
        return await keyOf!(header, parts);
      } catch (cause) {
        const code = String(fieldOf(cause, "code"));
        if (/^ERR_J/.test(code) && !NO_KEYS.includes(code)) throw cause;
        throw new RoutecraftError("RC5010", `jwt() cannot read its jwks: ${messageOf(cause)}`);
      }
    };
    try {
      return principalOf((await jose.jwtVerify(token, guarded, rules)).payload);
    } catch (cause) {
      if (cause instanceof RoutecraftError) throw cause;
      throw new RoutecraftError("RC5012", `The token is not valid: ${messageOf(cause)}`);
    }
  };
  return Object.assign(validator, { validator });
}

function principalOf(claims: JWTPayload): Principal {
  const subject = claims.sub ?? claims.client_id;
  if (typeof subject !== "string" || !subject) throw new Error('it has no "sub" claim');
  const scope = claims.scope ?? claims.scp ?? [];
  const scopes = Array.isArray(scope) ? scope.map(String) : String(scope).split(" ");
  const { roles, email } = claims;
  return {
    subject,
    scopes: scopes.filter(Boolean),
    ...is.texts[1](roles) && { roles: roles as string[] },
    ...typeof email === "string" && { email },
    claims,
  };
}

function checked(options: JwtOptions): JwtOptions {
  if (!is.isRecord(options as unknown)) throw is.badOption("jwt()", "give { secret } or { jwks }");
  const some: is.Rule = [
    "a non-empty array of strings",
    (value) => is.texts[1](value) && (value as string[]).length > 0,
  ];
  is.checkOptions("jwt()", options, {
    secret: is.either(is.text, ["bytes", (value) => value instanceof Uint8Array && !!value.length]),
    jwks: [
      "an http or https URL, or { keys }",
      (value) =>
        Array.isArray(fieldOf(value, "keys")) ||
        (/^https?:/.test(String(value)) && URL.canParse(String(value))),
    ],
    issuer: is.either(is.text, some),
    audience: is.either(is.text, some),
    algorithms: some,
    clockToleranceMs: is.nonNegative,
  });
  if (!options.secret === !options.jwks) {
    const suggestion = "If the secret comes from the environment, check that it is set.";
    throw is.badOption("jwt()", "it takes either secret or jwks", suggestion);
  }
  if (options.jwks && !(options.issuer && options.audience)) {
    const suggestion = "Without them, a token that was made for any other service would pass.";
    throw is.badOption("jwt()", "jwks needs issuer and audience", suggestion);
  }
  return options;
}
