import type { DirectMessage } from "../../../src/api/direct.ts";
import { messageOf } from "../../../src/errors.ts";
import type { Logger } from "../../../src/logging/logger.ts";
import { backoffAfter, pause } from "../../../src/kit/mod.ts";
import { WaitLine } from "../../../src/resilience/wait_line.ts";
import { WaitGroup } from "../../../src/values/wait_group.ts";
import { type Connection, RECONNECT } from "../connection.ts";
import { script } from "../script.ts";
import { BLOCK_MS } from "./caller.ts";
import { type Keys, readCall, writeFailure, writeReply } from "./wire.ts";

/** How long a reply waits for a caller that may have died. */
const INBOX_MS = 60_000;

const POST = script(
  "post",
  `redis.call('LPUSH', KEYS[1], ARGV[1])
  redis.call('PEXPIRE', KEYS[1], ${INBOX_MS})`,
);

export interface Listening {
  endpoint: string;
  shared: Connection;
  blocking: Connection;
  keys: Keys;
  maxConcurrent: number;
  logger: Logger;
  handler(message: DirectMessage): Promise<DirectMessage>;
  onHealth(error?: unknown): void;
}

/** Answers an endpoint's calls. Returns the function that stops, once all taken are answered. */
export function listen(given: Listening): () => Promise<void> {
  const { endpoint, shared, blocking, keys, maxConcurrent, logger, handler, onHealth } = given;
  const stopping = new AbortController();
  const { signal } = stopping;
  const running = new WaitGroup();
  const line = new WaitLine();
  // Closing the socket to end a blocked pop could lose a call on its way, so a stop rings this.
  const bell = keys.inbox(crypto.randomUUID());

  const answer = async (id: string): Promise<void> => {
    const text = await shared.run((client) => client.getdel(keys.call(id)));
    if (text === null) return;
    let reply: string;
    try {
      reply = writeReply(await handler(readCall(text)));
    } catch (error) {
      reply = writeFailure(error);
    }
    await shared.run((client) => POST(client, [keys.inbox(id)], `${id} ${reply}`));
  };
  const begin = (id: string): void => {
    running.add();
    answer(id)
      .catch((err) => logger.error({ err }, `A call could not be answered: ${messageOf(err)}`))
      .finally(() => {
        running.done();
        line.admitNext();
      });
  };

  const loop = async (): Promise<void> => {
    for (let failures = 0; !signal.aborted;) {
      try {
        if (running.count >= maxConcurrent) await line.join(signal);
        const blockMs = failures > 0 ? 10 : BLOCK_MS;
        const popped = await blocking
          .run((client) => client.brpop(bell, keys.queue(endpoint), blockMs / 1000), blockMs);
        if (popped?.[1]) begin(popped[1]);
        if (failures > 0) onHealth();
        failures = 0;
      } catch (err) {
        if (signal.aborted) return;
        if (failures === 0) logger.warn({ err }, `Answering is paused: ${messageOf(err)}`);
        onHealth(err);
        await pause(backoffAfter(++failures, RECONNECT), signal);
      }
    }
  };
  const looping = loop();

  let stopped: Promise<void> | undefined;
  const stop = async (): Promise<void> => {
    stopping.abort();
    await shared.run((client) => POST(client, [bell], "")).catch(() => blocking.close());
    await looping;
    await Promise.all([blocking.close(), running.idle()]);
  };
  return () => stopped ??= stop();
}
