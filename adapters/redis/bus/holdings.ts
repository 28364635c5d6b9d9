import { onNextTurn } from "../../../src/platform/turn.ts";
import type { Delivery } from "../../bus/adapter.ts";
import type { Connection } from "../connection.ts";
import { META, streamOf } from "./entry.ts";
import { BURY, FORGET, RENEW, RETURN } from "./scripts.ts";

/** A script holds up the whole server, so a long renewal goes in parts. */
const RENEWALS_PER_CALL = 500;

/** The entries that one consumer has read and Redis has not heard the end of. */
export class Holdings {
  readonly #connection: Connection;
  readonly #keys: string[];
  readonly #names: [group: string, consumer: string];
  readonly #onFailure: (error: unknown) => void;
  readonly #held = new Map<string, Delivery>();
  /** Ids with a count of claims, which must go when they do. */
  readonly #counted = new Set<string>();
  #acks: string[] = [];
  #sent: Promise<void> = Promise.resolve();
  #scheduled = false;

  constructor(
    connection: Connection,
    keys: string[],
    names: [group: string, consumer: string],
    onFailure: (error: unknown) => void,
  ) {
    this.#connection = connection;
    this.#keys = keys;
    this.#names = names;
    this.#onFailure = onFailure;
  }

  /** Returns `false` if the entry is here already, as after a long stall or a lost group. */
  add(delivery: Delivery, claims: number): boolean {
    if (claims > 0) this.#counted.add(delivery.id);
    if (this.#held.has(delivery.id)) return false;
    this.#held.set(delivery.id, delivery);
    return true;
  }

  has(delivery: Delivery): boolean {
    return this.#held.get(delivery.id) === delivery;
  }

  ack({ id }: Delivery): void {
    this.#held.delete(id);
    this.#acks.push(id);
    if (this.#scheduled) return;
    this.#scheduled = true;
    onNextTurn(() => {
      this.#scheduled = false;
      if (this.#acks.length > 0) this.sendAcks().catch(this.#onFailure);
    });
  }

  /** Resolves when Redis has every acknowledgement so far. Those that fail are kept for the next. */
  sendAcks(): Promise<void> {
    const ids = this.#acks;
    if (ids.length === 0) return this.#sent;
    this.#acks = [];
    const counted = this.#counted.size === 0 ? [] : ids.filter((id) => this.#counted.delete(id));
    const sent = this.#connection.run(async (client) => {
      const acked = client.xack(this.#keys[0], this.#names[0], ids as never);
      if (counted.length === 0) return void await acked;
      await Promise.all([acked, FORGET(client, this.#keys, this.#names, counted)]);
    }).catch((error) => {
      this.#acks = ids.concat(this.#acks);
      for (const id of counted) this.#counted.add(id);
      this.#sent = Promise.resolve();
      throw error;
    });
    return this.#sent = sent;
  }

  /** Renews the claims, notes the attempts, and forgets what another consumer has taken. */
  async renew(deliveries: Delivery[] = [...this.#held.values()]): Promise<void> {
    for (let at = 0; at < deliveries.length; at += RENEWALS_PER_CALL) {
      const pairs = deliveries.slice(at, at + RENEWALS_PER_CALL)
        .flatMap(({ id, attempt }) => [id, attempt]);
      const lost = await this.#connection.run((client) =>
        RENEW(client, this.#keys, this.#names, pairs)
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
    await this.sendAcks();
    if (which === "all") this.#held.clear();
    await this.#connection.run((client) =>
      RETURN(client, this.#keys, this.#names, [...this.#held.keys()], this.#acks)
    );
  }
}
