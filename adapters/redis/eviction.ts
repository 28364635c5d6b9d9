import type { Redis } from "ioredis";

/** A warning if the server deletes keys when it is full. `what` names what would be lost. */
export async function evictionWarning(client: Redis, what: string): Promise<string | undefined> {
  // Hosted servers often forbid CONFIG. If INFO is forbidden too, the policy cannot be known.
  const memory = await client.info("memory").catch(() => "");
  const policy = /^maxmemory_policy:(\S+)/m.exec(memory)?.[1];
  if (policy === undefined || policy === "noeviction") return undefined;
  const lost = policy.startsWith("volatile") ? "any key with an expiry, such as a lease," : what;
  return `Redis has the maxmemory-policy ${policy}, so when it is full it deletes ${lost} ` +
    "without an error. Set maxmemory-policy to noeviction.";
}
