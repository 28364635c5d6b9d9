import type { CraftContext } from "../../src/api/context.ts";
import { RoutecraftError } from "../../src/errors.ts";
import { badOption, checkOptions, holdLease, newerFormat } from "../../src/kit/mod.ts";
import * as is from "../../src/options.ts";
import { quickHash, sha256 } from "../../src/values/fingerprint.ts";
import { checkUrl } from "../http/peer_options.ts";
import type { ClientAuth } from "./client_auth.ts";
import { type Grant, type OAuth2Options, tokenRequestOf } from "./token_request.ts";

const SPACE = "oauth2";
const VERSION = 1;
/** A token is renewed this long before it expires, or halfway through a shorter life. */
const MARGIN_MS = 60_000;
/** Longer than another replica's token request may take. */
const LEASE_PATIENCE_MS = 70_000;

/**
 * An `auth` for `poll` and the `http` client, which gets and renews OAuth2 access tokens. If the
 * server rotates the refresh token, the latest is kept in the context's state store.
 */
export function oauth2(options: OAuth2Options): ClientAuth {
  checkOptions("oauth2()", options, {
    tokenUrl: is.text,
    clientId: is.text,
    clientSecret: is.text,
    scope: is.either(is.text, is.texts),
    refreshToken: is.text,
    params: is.record,
  }, ["tokenUrl", "clientId"]);
  checkUrl("oauth2()", options.tokenUrl);
  if (options.clientSecret === undefined && options.refreshToken === undefined) {
    throw badOption("oauth2()", "it needs a clientSecret, a refreshToken or both");
  }
  const getGrant = options.refreshToken === undefined
    ? tokenRequestOf(options)
    : refresherOf(options, options.refreshToken);
  let current: { header: string; renewAt: number } | undefined;
  let renewal: Promise<string> | undefined;

  const renew = async (context: CraftContext): Promise<string> => {
    const askedAt = Date.now();
    const { accessToken, lifetimeMs } = await getGrant(context);
    if (accessToken === undefined) {
      throw new RoutecraftError("RC5012", "oauth2(): the server's answer has no access_token.", {
        suggestion: "Check tokenUrl and the credentials.",
      });
    }
    const renewAt = askedAt + Math.max(lifetimeMs - MARGIN_MS, lifetimeMs / 2);
    return (current = { header: `Bearer ${accessToken}`, renewAt }).header;
  };

  const auth: ClientAuth = {
    authorization(context, refused) {
      if (current?.header === refused) current = undefined;
      if (current && Date.now() < current.renewAt) return current.header;
      if (renewal) return renewal;
      renewal = renew(context).finally(() => renewal = undefined);
      // Even if its caller gives up, a stop must wait until a rotated token has been stored.
      context?.track(renewal.catch(() => {}));
      return renewal;
    },
  };
  // `cache()` tells two calls apart by their options, and two accounts must not share its entries.
  return Object.assign(auth, { account: quickHash(JSON.stringify(options)) });
}

/** Replicas take turns, since a server may revoke all tokens when a rotated one is used again. */
function refresherOf(
  options: OAuth2Options,
  first: string,
): (context: CraftContext) => Promise<Grant> {
  const requestToken = tokenRequestOf(options);
  let latest = first;
  let isUnsaved = false;
  let hasWarned = false;

  return async (context) => {
    const { state, logger } = context;
    // A new refreshToken in the options has a new key, and so replaces what was stored.
    const key = await sha256(JSON.stringify([options.tokenUrl, options.clientId, first]));
    const save = async (): Promise<void> => {
      await state.set(SPACE, key, { version: VERSION, refreshToken: latest });
      isUnsaved = false;
    };
    const release = await holdLease(state, SPACE, key, LEASE_PATIENCE_MS, {});
    if (!release) {
      throw new RoutecraftError("RC5001", "oauth2(): another process is still renewing the token.");
    }
    try {
      if (isUnsaved) await save();
      const stored = await state.get(SPACE, key) as { version: number; refreshToken: string };
      if (stored && stored.version !== VERSION) {
        throw newerFormat("The stored refresh token", stored.version, VERSION);
      }
      latest = stored?.refreshToken ?? latest;
      const grant = await requestToken(context, latest);
      if (grant.refreshToken === undefined || grant.refreshToken === latest) return grant;
      latest = grant.refreshToken;
      isUnsaved = true;
      await save();
      if (!state.durable && !hasWarned) {
        hasWarned = true;
        logger.warn(
          "oauth2(): the server has replaced the refresh token, and the new one is only in " +
            "memory, so the next run cannot log in. Give the context a durable state store.",
        );
      }
      return grant;
    } finally {
      await release().catch(() => {});
    }
  };
}
