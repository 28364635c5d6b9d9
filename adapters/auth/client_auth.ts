import type { CraftContext } from "../../src/api/context.ts";
import { fieldOf } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import type { MaybePromise } from "../../src/values/maybe_promise.ts";

/** The `auth` of `poll` and of the `http` client. `oauth2()` makes one. */
export interface ClientAuth {
  /** Gives the Authorization header. `refused` is the one that has just been answered with 401. */
  authorization(context: CraftContext, refused?: string): MaybePromise<string>;
}

/** Refuses anything else without quoting it, since it is most likely a token. */
export function checkAuth(owner: string, auth: unknown): void {
  if (auth === undefined || typeof fieldOf(auth, "authorization") === "function") return;
  throw badOption(
    owner,
    "auth must be what oauth2() gives, or an object with authorization()",
    "A fixed token goes in headers.",
  );
}
