import type { CraftContext } from "../../src/api/context.ts";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import { withTimeout } from "../../src/resilience/timeout.ts";
import { isPlainObject } from "../../src/values/plain.ts";
import { publicUrlOf, scrubberOf } from "../http/credentials.ts";
import { isToken } from "../http/peer_options.ts";
import { request } from "../http/send.ts";

const TIMEOUT_MS = 30_000;
const MAX_RESPONSE_BYTES = 1024 * 1024;

/** Which OAuth2 server gives tokens, and to whom. */
export interface OAuth2Options {
  /** The server's token endpoint. */
  tokenUrl: string;
  /** The id under which this program is registered there. */
  clientId: string;
  /** Its secret. Only a public client with a `refreshToken` has none. */
  clientSecret?: string;
  /** The scopes to ask for, as one text with spaces or as a list. */
  scope?: string | readonly string[];
  /** A user's refresh token. Without one, the client credentials grant is used. */
  refreshToken?: string;
  /** More fields for the token request, such as `audience`. */
  params?: Record<string, string>;
}

/** What the server granted. */
export interface Grant {
  accessToken: string | undefined;
  refreshToken: string | undefined;
  /** `Infinity` if the server did not say. */
  lifetimeMs: number;
}

export type TokenRequest = (context: CraftContext, refreshToken?: string) => Promise<Grant>;

const statusOf = (error: unknown): unknown => fieldOf(fieldOf(error, "details"), "status");

/** Sends the secret in a Basic header, as the standard asks, and in the form if that is refused. */
export function tokenRequestOf(options: OAuth2Options): TokenRequest {
  const { tokenUrl, clientId, clientSecret, scope, params } = options;
  const url = new URL(tokenUrl);
  const what = `The token request to ${publicUrlOf(url)}`;
  let usesBasic: boolean | undefined = clientSecret === undefined ? false : undefined;

  const post = (context: CraftContext, grant: Record<string, string>, isBasic: boolean) => {
    const body = new URLSearchParams({ ...params, ...grant });
    if (scope?.length) body.set("scope", [scope].flat().join(" "));
    const headers = new Headers({ accept: "application/json" });
    if (isBasic) {
      const pair = [clientId, clientSecret!].map(encodeURIComponent).join(":");
      headers.set("authorization", `Basic ${btoa(pair)}`);
    } else {
      body.set("client_id", clientId);
      if (clientSecret !== undefined) body.set("client_secret", clientSecret);
    }
    const scrub = scrubberOf(url, headers, { ...Object.fromEntries(body), clientSecret });
    // A redirect would carry the secret to wherever it points.
    const reading = {
      url: tokenUrl,
      redirect: "error",
      responseType: "json",
      maxResponseBytes: MAX_RESPONSE_BYTES,
    } as const;
    return withTimeout(
      (signal) =>
        request({ what, url, scrub }, { method: "POST", headers, body, signal }, reading, context),
      TIMEOUT_MS,
      what,
    );
  };

  const postEitherWay = async (context: CraftContext, grant: Record<string, string>) => {
    if (usesBasic !== undefined) return await post(context, grant, usesBasic);
    try {
      const reply = await post(context, grant, true);
      usesBasic = true;
      return reply;
    } catch (error) {
      // After invalid_grant the client was known, and a second use of the token may revoke others.
      const isRefusal = statusOf(error) === 400 || statusOf(error) === 401;
      if (!isRefusal || messageOf(error).includes("invalid_grant")) throw error;
      const reply = await post(context, grant, false).catch((second) =>
        Promise.reject(/invalid_client/.test(messageOf(second)) ? error : second)
      );
      usesBasic = false;
      return reply;
    }
  };

  return async (context, refreshToken) => {
    const grant: Record<string, string> = refreshToken === undefined
      ? { grant_type: "client_credentials" }
      : { grant_type: "refresh_token", refresh_token: refreshToken };
    const { body } = await postEitherWay(context, grant).catch((error) => {
      throw explain(what, error);
    });
    const fields = isPlainObject(body) ? body : {};
    const tokenAt = (name: string): string | undefined =>
      isToken(fields[name]) ? fields[name] as string : undefined;
    const seconds = Number(fields.expires_in);
    return {
      accessToken: tokenAt("access_token"),
      refreshToken: tokenAt("refresh_token"),
      lifetimeMs: seconds > 0 ? seconds * 1000 : Infinity,
    };
  };
}

function explain(what: string, error: unknown): unknown {
  const code = fieldOf(error, "code");
  if (code === "RC5011") {
    return new RoutecraftError("RC5010", `${what} had no answer within ${TIMEOUT_MS} ms.`);
  }
  // That message quotes the reply, in which a token could stand under any name.
  if (code === "RC6006") {
    return new RoutecraftError("RC5012", `${what} was not answered with JSON.`, {
      suggestion: "Check tokenUrl.",
    });
  }
  if (statusOf(error) !== 400 && statusOf(error) !== 401) return error;
  return new RoutecraftError("RC5012", messageOf(error), {
    suggestion: messageOf(error).includes("invalid_grant")
      ? "The refresh token has expired or was revoked. Get a new one, and give it as refreshToken."
      : "Check clientId, clientSecret and scope.",
    details: { status: statusOf(error) },
  });
}
