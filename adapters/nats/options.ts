import type { NodeConnectionOptions } from "@nats-io/transport-node";
import { badOption, rules } from "../../src/kit/mod.ts";
import { serverUrl } from "../../src/values/server_url.ts";
import { type Settings, settingsOf, upTo } from "../bus/broker/settings.ts";

/**
 * The NATS client documents them.
 *
 * @internal
 */
export type NatsClientOptions = NodeConnectionOptions;

/** How streams are made, read and trimmed. */
export interface NatsBrokerOptions {
  /** The most events that one pull takes. Default 10. */
  count?: number;
  /** How long a consumer may be silent before others get its events: a duration. Default 30 s. */
  claimIdleMs?: number | string;
  /** How often an event is taken from dead consumers before it is a dead letter. Default 3. */
  maxClaims?: number;
  /** About how many events a stream keeps. What a group has not acknowledged stays. Default: all. */
  maxLen?: number;
  /** How many servers of a cluster hold each stream that Waycraft makes. Default 1. */
  replicas?: number;
}

/** The options of {@link NatsAdapter}. */
export interface NatsAdapterOptions {
  /** One server or several, such as `nats://user:password@host:4222`, or `tls://` to insist on TLS. */
  servers: string | readonly string[];
  /** Handed to the NATS client, as `tls`, `token` and `authenticator` are. */
  connectionOptions?: NatsClientOptions;
  /** How long the server may leave the oldest call unanswered, connecting included: a duration. Default 5 s. */
  timeoutMs?: number | string;
  /** How streams are made, read and trimmed. */
  brokerOptions?: NatsBrokerOptions;
}

export interface NatsSettings extends Settings {
  client: NatsClientOptions & { servers: string[] };
  count: number;
  maxLen: number;
  replicas: number;
}

export const OWNER = "NatsAdapter()";

export function natsSettingsOf(options: NatsAdapterOptions): NatsSettings {
  const settings = settingsOf(
    OWNER,
    options,
    { servers: rules.anything, connectionOptions: rules.record },
    { count: upTo(10_000), maxLen: rules.count, replicas: upTo(5) },
  );
  const { count = 10, maxLen = Infinity, replicas = 1 } = options.brokerOptions ?? {};
  return { ...settings, count, maxLen, replicas, client: clientOptionsOf(options) };
}

/** The client ignores a URL's scheme and credentials, so they are turned into its options here. */
function clientOptionsOf(options: NatsAdapterOptions): NatsSettings["client"] {
  const given = [options.servers ?? []].flat();
  if (given.length === 0) {
    throw badOption(OWNER, "servers is missing", 'Give one, such as "nats://localhost:4222".');
  }
  const urls = given.map((server) => {
    const isBare = typeof server === "string" && server !== "" && !server.includes("://");
    return serverUrl(`${OWNER}'s servers`, isBare ? `nats://${server}` : server, ["nats", "tls"]);
  });
  const logins = urls.filter(({ username }) => username);
  if (new Set(logins.map(({ username, password }) => `${username}:${password}`)).size > 1) {
    throw badOption(OWNER, "the servers have different credentials", "Give the same to all.");
  }
  const [user, pass] = [logins[0]?.username ?? "", logins[0]?.password ?? ""]
    .map(decodeURIComponent);
  const { connectionOptions } = options;
  return {
    ...connectionOptions,
    ...user && (pass ? { user, pass } : { token: user }),
    ...urls.some(({ protocol }) => protocol === "tls:") && { tls: connectionOptions?.tls || {} },
    servers: urls.map(({ hostname, port }) => `${hostname}:${port || 4222}`),
  };
}
