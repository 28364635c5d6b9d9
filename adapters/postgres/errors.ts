import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";

/** The SQLSTATE of a write on a server that only reads, as the old primary does after a failover. */
export const READ_ONLY = "25006";

/** An error of pg, in words that name the cause and the fix. `server` is such as `PostgreSQL at x`. */
export function explain(server: string, cause: unknown): RoutecraftError {
  const state = String(fieldOf(cause, "code"));
  const said = messageOf(cause) || state;
  const isServers = fieldOf(cause, "severity") !== undefined;
  const details = isServers ? { sqlState: state } : undefined;
  // PgBouncer gives this one code for all that it refuses, so only its words tell the cases apart.
  const poolerSaid = (words: RegExp): boolean => state === "08P01" && words.test(said);
  if (/^28/.test(state) || /^SASL/.test(said) || poolerSaid(/authentication|no such user/)) {
    return new RoutecraftError("RC5012", `${server} refused the login: ${said}.`, {
      suggestion: "Check the user name and the password.",
    });
  }
  if (poolerSaid(/^unsupported startup parameter/)) {
    return new RoutecraftError("RC5003", `${server} refused a setting in the URL: ${said}.`, {
      suggestion: "PgBouncer does not pass it on. Take it out of the URL, and set it for the " +
        "role instead, as in ALTER ROLE app SET search_path = shop.",
      details,
    });
  }
  if (state === READ_ONLY) {
    return new RoutecraftError("RC5010", `${server} is read-only: ${said}.`, {
      suggestion:
        "After a failover the next call connects anew. Else point the URL at the primary.",
      details,
    });
  }
  if (!isServers || (/^(08|57P|53300|25P03)/.test(state) && !poolerSaid(/^no such database/))) {
    return new RoutecraftError("RC5010", `Cannot reach ${server}: ${said}.`, {
      suggestion: "Check that it is up, and that the URL is right.",
      details,
    });
  }
  // Deadlocks, serialization failures, cancelled statements and a full disk may all pass.
  return new RoutecraftError("RC6005", `${server} failed: ${said}.`, {
    retryable: /^(40|53|55P03|57014)/.test(state),
    suggestion: state === "57014" ? "Find what holds its locks, or raise timeoutMs." : undefined,
    details,
  });
}
