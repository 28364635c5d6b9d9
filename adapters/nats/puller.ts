import type { ConsumerInfo, StreamInfo } from "@nats-io/jetstream";
import { createInbox, type Msg, nanos, type Subscription } from "@nats-io/transport-node";
import { RoutecraftError, show } from "../../src/errors.ts";
import type { ReaderOptions } from "../bus/adapter.ts";
import { TEMPORARY_LIFE } from "../bus/broker/claims.ts";
import type { Pulled } from "./attempts.ts";
import { type Client, ifMissing } from "./connection.ts";
import { headerPairsOf, readNats } from "./message.ts";
import type { NatsSettings } from "./options.ts";

const PULL_MS = 5000;
/** Events that wait for a retry count too, so JetStream's 1,000 would soon stop a whole group. */
const MOST_PENDING = 100_000;
const PULL_EXPIRED = 408;
/** The server cuts off a client that is 64 MiB behind, and two pulls may be open. */
const PULL_BYTES = 8 * 2 ** 20;
/** Room for the subjects and the size of a message's envelope, which count too. */
const ENVELOPE_BYTES = 2 ** 16;
const PULL_IS_FULL = /MaxBytes/i;

export interface PullerOptions extends Pick<ReaderOptions, "topic" | "temporary" | "startFrom"> {
  consumer: string;
  subject: string;
  ensureStream(client: Client): Promise<StreamInfo>;
  onMessage(pulled: Pulled): void;
  /** Called when a pull has ended with fewer messages than it asked for. */
  onExpired(): void;
  onError(error: unknown): void;
}

/**
 * One durable pull consumer. It sends its own pull requests, because the client's `fetch` drops the
 * messages that are on their way when it is closed, and each of those would count as a death.
 */
export class Puller {
  readonly #options: PullerOptions;
  readonly #settings: NatsSettings;
  /** Where the consumer is made again if it vanishes. All before `seq` is known to be done. */
  #resume: { stream: string; created: string; seq: number } | undefined;
  #inbox: { client: Client; subscription: Subscription } | undefined;
  #awaited = 0;
  #overdueAt = 0;

  constructor(options: PullerOptions, settings: NatsSettings) {
    this.#options = options;
    this.#settings = settings;
  }

  /** Makes the stream and the consumer if need be, and listens on this connection. */
  async join(client: Client): Promise<void> {
    const { consumer, subject, temporary, startFrom, ensureStream } = this.#options;
    const { claimIdleMs, client: { inboxPrefix } } = this.#settings;
    const { config: { name: stream, retention }, created, state } = await ensureStream(client);
    const { consumers } = client.manager;
    const before = this.#resume;
    const seq = before
      ? (before.created === created ? before.seq : 1)
      : (startFrom === "now" ? state.last_seq + 1 : 1);
    const add = () =>
      consumers.add(stream, {
        durable_name: consumer,
        filter_subject: subject,
        ack_policy: "explicit",
        ack_wait: nanos(claimIdleMs),
        max_ack_pending: MOST_PENDING,
        // A work queue holds only what is not done, and takes no other start than its first.
        ...seq > 1 && retention !== "workqueue"
          ? { deliver_policy: "by_start_sequence", opt_start_seq: seq }
          : { deliver_policy: "all" },
        ...temporary && { inactive_threshold: nanos(claimIdleMs * TEMPORARY_LIFE + PULL_MS) },
      });
    const find = () => consumers.info(stream, consumer).catch(ifMissing);
    // Another replica may make it in the same moment, from a later event.
    const info: ConsumerInfo = await find() ?? await add().catch(async (error) => {
      const made = await find();
      if (made) return made;
      throw error;
    });
    if (info.config.ack_wait !== nanos(claimIdleMs)) {
      await consumers.update(stream, consumer, { ack_wait: nanos(claimIdleMs) });
    }
    const first = Math.max(info.ack_floor.stream_seq + 1, info.config.opt_start_seq ?? 1);
    this.#resume = { stream, created, seq: first };
    this.#awaited = 0;
    if (this.#inbox?.client === client && !this.#inbox.subscription.isClosed()) return;
    const subscription = client.core.subscribe(createInbox(inboxPrefix), {
      callback: (error, message) => error ? this.#options.onError(error) : this.#receive(message),
    });
    this.#inbox = { client, subscription };
  }

  /** Asks for more messages, unless over half of a full pull may still come. */
  pull(): void {
    const { count, timeoutMs } = this.#settings;
    if (this.#awaited > count / 2 || !this.#inbox || !this.#resume) return;
    const { client: { core }, subscription } = this.#inbox;
    const batch = count - Math.max(this.#awaited, 0);
    const max_bytes = Math.max(PULL_BYTES, (core.info?.max_payload ?? 0) + ENVELOPE_BYTES);
    this.#awaited = count;
    this.#overdueAt = performance.now() + PULL_MS + timeoutMs;
    core.publish(
      `$JS.API.CONSUMER.MSG.NEXT.${this.#resume.stream}.${this.#options.consumer}`,
      JSON.stringify({ batch, max_bytes, expires: nanos(PULL_MS) }),
      { reply: subscription.getSubject() },
    );
  }

  /** Rejects if the consumer is gone. */
  async check({ manager }: Client): Promise<void> {
    const resume = this.#resume!;
    const { ack_floor } = await manager.consumers.info(resume.stream, this.#options.consumer);
    resume.seq = Math.max(resume.seq, ack_floor.stream_seq + 1);
    // A server that hands a consumer to another may forget a pull without a word.
    if (this.#awaited > 0 && performance.now() > this.#overdueAt) this.#expired();
  }

  /** Resolves when every message that the server has sent has arrived, and no more will. */
  async stop(client: Client): Promise<void> {
    const inbox = this.#inbox;
    this.#inbox = undefined;
    if (inbox?.client === client && !inbox.subscription.isClosed()) {
      await inbox.subscription.drain();
    }
    // Asking makes the server forget the open pull, at which it would else waste a redelivery.
    if (this.#resume) await this.check(client).catch(ifMissing);
  }

  async remove({ manager }: Client): Promise<void> {
    if (!this.#resume) return;
    await manager.consumers.delete(this.#resume.stream, this.#options.consumer).catch(ifMissing);
  }

  /** `unsent` is how many messages the pull still asked for. */
  #expired(unsent = Infinity): void {
    this.#awaited = Math.max(this.#awaited - unsent, 0);
    this.#options.onExpired();
  }

  #receive(message: Msg): void {
    const { topic, onMessage, onError } = this.#options;
    const reply = message.reply;
    if (!reply) {
      const { code, description } = message.headers ?? {};
      const unsent = Number(message.headers?.get("Nats-Pending-Messages")) || undefined;
      if (code === PULL_EXPIRED || PULL_IS_FULL.test(description ?? "")) {
        return this.#expired(unsent);
      }
      const said = `NATS ended a read of ${show(topic)}: ${description || code}.`;
      return onError(new RoutecraftError("RC5010", said));
    }
    this.#awaited--;
    // It ends with the stream, the consumer and five numbers. A long form has one more word after.
    const words = reply.split(".");
    const at = words.length === 9 ? 2 : 4;
    const [stream, deliveries, seq] = [words[at], Number(words[at + 2]), Number(words[at + 3])];
    const storedAtMs = Number(words[at + 5].slice(0, -6));
    const place = { stream, seq, storedAtMs };
    const { event, refusal } = readNats(topic, message.data, headerPairsOf(message), place);
    onMessage({
      id: `${seq}-${storedAtMs}-${stream}`,
      event,
      refusal,
      attempt: 1,
      wait: undefined,
      suspect: false,
      stream,
      seq,
      storedAtMs,
      reply,
      deliveries,
      claims: deliveries === 1 ? 0 : undefined,
      record: undefined,
    });
  }
}
