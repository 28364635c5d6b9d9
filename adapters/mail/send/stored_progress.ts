import type { Exchange } from "../../../src/api/exchange.ts";
import { messageOf } from "../../../src/errors.ts";
import { HeadersKeys } from "../../../src/headers.ts";
import { fingerprint } from "../../../src/values/fingerprint.ts";
import type { Progress } from "./delivery.ts";
import type { MailSendPayload } from "./payload.ts";
import { keyOf } from "./unfinished.ts";

const SPACE = "mail-unfinished";
const VERSION = 1;
const KEPT_MS = 30 * 86_400_000;

/**
 * Who has a message that reached only some of its recipients. It is in the state store under the
 * correlation id, which a durable retry and a replay keep. A store that fails holds up no mail: some
 * recipients then get the message twice.
 */
export class StoredProgress {
  readonly #exchange: Exchange;
  readonly #server: string;
  readonly #payload: Partial<MailSendPayload>;

  constructor(exchange: Exchange, server: string, payload: Partial<MailSendPayload>) {
    this.#exchange = exchange;
    this.#server = server;
    this.#payload = payload;
  }

  load(): Promise<Progress | undefined> {
    return this.#withKey(async (key) => {
      const found = await this.#exchange.context.state.get(SPACE, key) as
        | Progress & { version: number }
        | undefined;
      return found?.version === VERSION ? found : undefined;
    });
  }

  async save(progress: Progress): Promise<void> {
    if (progress.accepted.length === 0) return;
    const record = { version: VERSION, ...progress };
    await this.#withKey((key) =>
      this.#exchange.context.state.set(SPACE, key, record, { ttlMs: KEPT_MS })
    );
  }

  async clear(): Promise<void> {
    await this.#withKey((key) => this.#exchange.context.state.delete(SPACE, key));
  }

  async #withKey<T>(work: (key: string) => Promise<T>): Promise<T | undefined> {
    const { headers, logger } = this.#exchange;
    try {
      const parts = [headers[HeadersKeys.CORRELATION_ID], this.#server, await keyOf(this.#payload)];
      return await work(await fingerprint(parts, "mail()"));
    } catch (err) {
      const what = "The state store failed, so a recipient may get this message twice";
      logger.warn({ err }, `${what}: ${messageOf(err)}`);
    }
  }
}
