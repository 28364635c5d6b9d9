import type { ChainableCommander } from "ioredis";
import type { Delivery } from "../../bus/adapter.ts";
import type { Connection } from "../connection.ts";
import { META, streamOf } from "./entry.ts";
import { BURY, FORGET, RENEW, RETURN } from "./scripts.ts";

/** A script holds up the whole server, so a long renewal goes in parts. */
const RENEWALS_PER_CALL = 500;
/** How long an acknowledgement waits for a read that it can go with. */
const ACK_WAIT_MS = 10;

/** The entries that one consumer has read and Redis has not heard the end of. */
export class PendingEntries {
  readonly #connection: Connection;
  readonly #keys: string[];
  readonly #names: [group: string, consumer: string];
  readonly #onFailure: (error: unknown) => void;
  /** A temporary group has no next consumer to keep them for. */
  readonly #keepsWaits: boolean;
  #held = new Map<string, Delivery>();
  #addsUntilCopy = 0;
  /** Ids with a count of claims or a wait in Redis, which must go when they do. */
  readonly #counted = new Set<string>();
  #acks: string[] = [];
  #sent: Promise<void> = Promise.resolve();
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    connection: Connection,
    keys: string[],
    names: [group: string, consumer: string],
    keepsWaits: boolean,
    onFailure: (error: unknown) => void,
  ) {
    this.#keepsWaits = keepsWaits;
    this.#connection = connection;
    this.#keys = keys;
    this.#names = names;
    this.#onFailure = onFailure;
  }

  /** Returns `false` if the entry is here already, as after a long stall or a lost group. */
  add(delivery: Delivery, claims: number): boolean {
    if (claims > 0 || delivery.wait) this.#counted.add(delivery.id);
    if (this.#held.has(delivery.id)) return false;
    // A Map that has grown old makes V8 keep all that passes through it until a full collection.
    if (this.#addsUntilCopy-- === 0) {
      this.#held = new Map(this.#held);
      this.#addsUntilCopy = 500 + this.#held.size * 4;
    }
    this.#held.set(delivery.id, delivery);
    return true;
  }

  has(delivery: Delivery): boolean {
    return this.#held.get(delivery.id) === delivery;
  }

  ack({ id }: Delivery): void {
    this.#held.delete(id);
    this.#acks.push(id);
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      if (this.#acks.length > 0) this.sendAcks().catch(this.#onFailure);
    }, ACK_WAIT_MS);
  }

  /** Resolves when Redis has every acknowledgement so far. Those that fail are kept for the next. */
  sendAcks(): Promise<void> {
    if (this.#acks.length === 0) return this.#sent;
    return this.#send((ids) =>
      this.#connection.run(async (client) => {
        const counted = ids.filter((id) => this.#counted.has(id));
        await Promise.all([
          client.xack(this.#keys[0], this.#names[0], ids as never),
          counted.length > 0 && FORGET(client, this.#keys, this.#names, counted),
        ]);
        for (const id of counted) this.#counted.delete(id);
      })
    );
  }

  /** Puts the acknowledgements in a pipeline that is going anyway, which saves them a packet. */
  addAcksTo(pipeline: ChainableCommander): void {
    if (this.#acks.length === 0) return;
    if (this.#counted.size > 0 && this.#acks.some((id) => this.#counted.has(id))) return;
    // The pipeline's owner hears of a failure.
    this.#send((ids) =>
      new Promise((resolve, reject) => {
        const answered = (error: unknown): void => error ? reject(error) : resolve();
        pipeline.xack(this.#keys[0], this.#names[0], ids as never, answered);
      })
    ).catch(() => {});
  }

  /** Renews the claims, notes the attempts and waits, and forgets what another consumer has taken. */
  async renew(deliveries: Delivery[] = [...this.#held.values()]): Promise<void> {
    for (let at = 0; at < deliveries.length; at += RENEWALS_PER_CALL) {
      const facts = deliveries.slice(at, at + RENEWALS_PER_CALL).flatMap((delivery) => {
        const { id, attempt, wait } = delivery;
        const waitMs = wait ? Math.min(Math.max(Math.ceil(wait.until - Date.now()), 0), 1e13) : 0;
        if (waitMs === 0 || !this.#keepsWaits) return [id, attempt, 0, 0];
        if (this.has(delivery)) this.#counted.add(id);
        return [id, attempt, waitMs, Number(wait!.asked)];
      });
      const lost = await this.#connection.run((client) =>
        RENEW(client, this.#keys, this.#names, facts)
      );
      for (const id of lost) {
        this.#held.delete(id);
        this.#counted.delete(id);
      }
    }
  }

  async bury({ id }: Delivery, topic: string, metadata: Map<string, string>): Promise<void> {
    const fields = [...metadata].flatMap(([name, value]) => [META + name, value]);
    const keys = [...this.#keys, streamOf(topic)];
    await this.#connection.run((client) => BURY(client, keys, this.#names, id, fields));
    this.#held.delete(id);
    this.#counted.delete(id);
  }

  /** Hands back what Redis has under this consumer's name and it does not know of, or all. */
  async handBack(which: "strays" | "all"): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    // Those that went with the last read may have failed as its connection was closed.
    await this.#sent.catch(() => {});
    await this.sendAcks();
    if (which === "all") this.#held.clear();
    await this.#connection.run((client) =>
      RETURN(client, this.#keys, this.#names, [...this.#held.keys()], this.#acks)
    );
  }

  #send(work: (ids: string[]) => Promise<void>): Promise<void> {
    const ids = this.#acks;
    this.#acks = [];
    return this.#sent = work(ids).catch((error) => {
      this.#acks = ids.concat(this.#acks);
      this.#sent = Promise.resolve();
      throw error;
    });
  }
}
