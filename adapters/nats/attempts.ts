/**
 * JetStream counts deliveries, but not why there was another: a failure, a stop or a death. So a
 * reader writes a record whenever it gives an event back, and any delivery that no record explains
 * was a death. An event that succeeds at once never has one.
 *
 * @module
 */
import { newerFormat } from "../../src/kit/mod.ts";
import type { Delivery } from "../bus/adapter.ts";
import { aloneFrom, keepsKilling } from "../bus/broker/claims.ts";
import { type Client, ifMissing } from "./connection.ts";
import type { Place } from "./message.ts";
import { ATTEMPTS } from "./names.ts";

const VERSION = 1;

/** A delivery, with what JetStream knows of it. */
export interface Pulled extends Delivery, Place {
  refusal: Error | undefined;
  suspect: boolean;
  /** The subject that takes its acknowledgement. */
  reply: string;
  /** How often JetStream has delivered it. */
  deliveries: number;
  /** How many consumers died with it. It is unknown until a redelivery's record has been read. */
  claims: number | undefined;
  /** The sequence number of its record, if it has one. */
  record: number | undefined;
}

type Facts = Pick<Delivery, "attempt" | "wait"> & { claims: number };

/** The time tells apart two messages of one number, in a stream that was made anew. */
const subjectOf = (consumer: string, { seq, storedAtMs }: Place): string =>
  `${ATTEMPTS.prefix}${consumer}.${seq}-${storedAtMs}`;

/** Stores what the next delivery is to start from. `changes` go over what holds for this one. */
export async function writeRecord(
  { jetstream }: Client,
  consumer: string,
  pulled: Pulled,
  changes?: Partial<Facts>,
): Promise<void> {
  const { attempt, wait, claims, deliveries } = pulled;
  const record = JSON.stringify({
    version: VERSION,
    attempt,
    wait,
    claims,
    deliveries,
    ...changes,
  });
  pulled.record = (await jetstream.publish(subjectOf(consumer, pulled), record)).seq;
}

/** Fills in the attempt, the wait and the deaths of a redelivered event. */
export async function readRecord(
  { manager }: Client,
  consumer: string,
  pulled: Pulled,
  maxClaims: number,
): Promise<void> {
  const last_by_subj = subjectOf(consumer, pulled);
  const stored = await manager.streams.getMessage(ATTEMPTS.stream, { last_by_subj })
    .catch(ifMissing);
  const record = stored?.json<Facts & { version: number; deliveries: number }>() ??
    { version: VERSION, attempt: 1, claims: 0, deliveries: 0 };
  pulled.record = stored?.seq;
  if (record.version !== VERSION) {
    pulled.refusal = newerFormat("The record of the event's attempts", record.version, VERSION);
    pulled.claims = 0;
    return;
  }
  // Once an event runs alone, only a death in such a run counts, and that is recorded before it.
  const room = Math.max(aloneFrom(maxClaims) - record.claims, 0);
  const deaths = Math.min(Math.max(pulled.deliveries - record.deliveries - 1, 0), room);
  const claims = pulled.claims = record.claims + deaths;
  pulled.attempt = record.attempt + deaths;
  pulled.wait = record.wait;
  pulled.suspect = claims >= aloneFrom(maxClaims);
  if (claims > maxClaims) pulled.refusal = keepsKilling(claims);
}

/** A record that cannot be deleted lapses by its age. */
export async function deleteRecord({ manager }: Client, record: number): Promise<void> {
  await manager.streams.deleteMessage(ATTEMPTS.stream, record, false).catch(() => {});
}
