import type { StreamConfig, StreamInfo } from "@nats-io/jetstream";
import { type Client, ifMissing } from "./connection.ts";
import { ATTEMPTS, checkTopic, REPLAYS, streamName } from "./names.ts";

/** The record of an event that a killed process had just finished is left behind, and lapses. */
const ATTEMPTS_MAX_AGE_NS = 90 * 86_400 * 1e9;

/** The stream that stores a subject, whoever made it. */
export async function findStream({ manager }: Client, topic: string): Promise<string | undefined> {
  checkTopic(topic);
  return (await manager.streams.names(topic).next())[0];
}

/** Never changes a stream that is there. */
async function ensure(
  { manager }: Client,
  config: Partial<StreamConfig> & { name: string },
): Promise<StreamInfo> {
  return await manager.streams.info(config.name).catch(ifMissing) ??
    await manager.streams.add(config);
}

/** The stream that stores a topic, which is made if there is none. */
export async function ensureStream(
  client: Client,
  topic: string,
  replicas: number,
): Promise<StreamInfo> {
  const name = await findStream(client, topic) ?? streamName(topic);
  return ensure(client, { name, subjects: [topic], num_replicas: replicas });
}

export function ensureReplays(client: Client, replicas: number): Promise<StreamInfo> {
  return ensure(client, {
    name: REPLAYS.stream,
    subjects: [`${REPLAYS.prefix}*`],
    retention: "workqueue",
    num_replicas: replicas,
  });
}

export function ensureAttempts(client: Client, replicas: number): Promise<StreamInfo> {
  return ensure(client, {
    name: ATTEMPTS.stream,
    subjects: [`${ATTEMPTS.prefix}>`],
    max_msgs_per_subject: 1,
    max_age: ATTEMPTS_MAX_AGE_NS,
    num_replicas: replicas,
  });
}

/** Removes old events, but none that a consumer still owes. A stream's own limits cannot do that. */
export async function trim({ manager }: Client, stream: string, before: number): Promise<void> {
  for await (const { ack_floor } of manager.consumers.list(stream)) {
    before = Math.min(before, ack_floor.stream_seq + 1);
  }
  // The server reads a purge up to 0 or 1 as one with no bound.
  if (before > 1) await manager.streams.purge(stream, { seq: before });
}
