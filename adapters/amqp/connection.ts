import type { Socket } from "node:net";
import { type Channel, type ChannelModel, connect, credentials } from "amqplib";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import { finishesWithin } from "../../src/resilience/sleep.ts";
import { Link } from "../bus/broker/link.ts";
import type { AmqpSettings } from "./options.ts";

export type AmqpLink = Link<ChannelModel>;

export const [ACCESS_REFUSED, NOT_FOUND, LOCKED, PRECONDITION_FAILED] = [403, 404, 405, 406];
const GOODBYE_MS = 200;

/** For `catch`: gives `undefined` for a queue or an exchange that is not there. */
export function ifMissing(error: unknown): undefined {
  if (fieldOf(error, "code") === NOT_FOUND) return undefined;
  throw error;
}

/** RabbitMQ closes a channel at any refusal, so what may be refused gets one of its own. */
export async function withChannel<T>(
  connection: ChannelModel,
  work: (channel: Channel) => Promise<T>,
): Promise<T> {
  const channel = (await connection.createChannel()).on("error", () => {});
  try {
    return await work(channel);
  } finally {
    await channel.close().catch(() => {});
  }
}

export function linkTo({ url, socketOptions, timeoutMs }: AmqpSettings, name: string): AmqpLink {
  const server = `RabbitMQ at ${url.host}`;
  const blocked = new WeakMap<ChannelModel, Error>();
  // amqplib would read a password's percent-encoded UTF-8 as Latin-1.
  const [user, password] = [url.username, url.password].map(decodeURIComponent);
  return new Link<ChannelModel>({
    async open(onLost) {
      const connection = await connect(url.href, {
        noDelay: true,
        timeout: timeoutMs,
        ...user && { credentials: credentials.plain(user, password) },
        ...socketOptions,
        clientProperties: { connection_name: name, ...socketOptions?.clientProperties },
        ...{ recovery: undefined },
      });
      return connection
        .on("error", onLost)
        .on("close", (error) => onLost(error ?? new Error("the connection was closed")))
        .on("unblocked", () => blocked.delete(connection))
        .on("blocked", (reason) => {
          const error = new RoutecraftError("RC5013", `${server} takes no events: ${reason}.`, {
            suggestion: "Let consumers catch up, or give it more memory or disk.",
          });
          blocked.set(connection, error);
        });
    },
    async close(connection) {
      await finishesWithin(connection.close(), GOODBYE_MS);
      // amqplib would keep the socket and its heartbeat until a lost server answers.
      (fieldOf(connection.connection, "stream") as Socket).on("error", () => {})
        .destroy(new Error("the connection was closed"));
    },
    obstacle: (connection) => blocked.get(connection),
    explain: (error) => explain(server, error),
  }, timeoutMs);
}

function explain(server: string, error: unknown): RoutecraftError {
  const code = fieldOf(error, "code");
  const said = messageOf(error).replace(/\.$/, "") || String(code);
  if (/^Handshake terminated.*ACCESS.REFUSED/.test(said)) {
    return new RoutecraftError("RC5012", `${server} did not accept the credentials.`, {
      suggestion: "Check the user name and the password.",
    });
  }
  if (code === ACCESS_REFUSED || code === NOT_FOUND || code === PRECONDITION_FAILED) {
    // A refusal closes the channel, and so also fails the blameless events that were on it.
    return new RoutecraftError("RC5015", `${server} refused: ${said}.`, { retryable: true });
  }
  return new RoutecraftError("RC5010", `Cannot reach ${server}: ${said}.`, {
    suggestion: /ConnectionOpenOk|NOT.ALLOWED/.test(said)
      ? "Check that the URL's virtual host exists, and that the user may use it."
      : "Check that it is up, and that the URL and any TLS options are right.",
  });
}
