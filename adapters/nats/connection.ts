import {
  JetStreamApiError,
  type JetStreamClient,
  type JetStreamManager,
  jetstreamManager,
} from "@nats-io/jetstream";
import { connect, type NatsConnection } from "@nats-io/transport-node";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import { Link } from "../bus/broker/link.ts";
import type { NatsSettings } from "./options.ts";

export interface Client {
  core: NatsConnection;
  jetstream: JetStreamClient;
  manager: JetStreamManager;
}

export type NatsLink = Link<Client>;

/** JetStream's codes for a consumer, a message and a stream that is not there. */
const NOT_FOUND = [10014, 10037, 10059];

/** For `catch`: gives `undefined` for what is not there. */
export function ifMissing(error: unknown): undefined {
  if (error instanceof JetStreamApiError && NOT_FOUND.includes(error.code)) return undefined;
  throw error;
}

export function linkTo({ client, timeoutMs }: NatsSettings, name: string): NatsLink {
  return new Link<Client>({
    async open(onLost) {
      // The client's own reconnecting would hide an outage, and keep messages to send later.
      const core = await connect({
        name,
        noAsyncTraces: true,
        // One silent server must leave time to try the others.
        timeout: Math.ceil(timeoutMs / client.servers.length),
        ...client,
        reconnect: false,
        waitOnFirstConnect: false,
      });
      core.closed().then((error) => onLost(error ?? new Error("the connection was closed")));
      // The link's own timeout comes first, since it also ends a silent connection.
      const manager = await jetstreamManager(core, { checkAPI: false, timeout: 2 * timeoutMs });
      return { core, manager, jetstream: manager.jetstream() };
    },
    close: ({ core }) => core.close().catch(() => {}),
    explain: (error) => explain(`NATS at ${client.servers.join(", ")}`, error),
  }, timeoutMs);
}

function explain(server: string, error: unknown): RoutecraftError {
  const said = messageOf(error).replace(/\.$/, "") || String(fieldOf(error, "code"));
  if (/authorization violation|authentication (expired|timeout|revoked)/i.test(said)) {
    return new RoutecraftError("RC5012", `${server} did not accept the credentials.`, {
      suggestion: "Check the user name and the password, or the token.",
    });
  }
  if (/max_payload/.test(said)) {
    return new RoutecraftError("RC6004", `The event is larger than ${server} takes.`, {
      suggestion: "Make it smaller, or raise the server's max_payload.",
    });
  }
  if (/permissions violation/i.test(said)) {
    return new RoutecraftError("RC5015", `${server} refused: ${said}.`, {
      suggestion: "Give its user that permission.",
    });
  }
  if (error instanceof JetStreamApiError) {
    return new RoutecraftError("RC5015", `${server} refused: ${said}.`, {
      retryable: error.status !== 400,
      suggestion: "Check the limits of the stream and of the account.",
    });
  }
  return new RoutecraftError("RC5010", `Cannot reach ${server}: ${said}.`, {
    suggestion: /jetstream/i.test(said)
      ? "Start the server with JetStream (-js), and enable it for the account."
      : "Check that it is up, and that servers and any TLS options are right.",
  });
}
