import type { Exchange } from "../../../src/api/exchange.ts";
import { onExchangeEnd } from "../../../src/kit/mod.ts";
import { fingerprint, sha256 } from "../../../src/values/fingerprint.ts";
import type { Delivery } from "./delivery.ts";
import type { MailSendPayload } from "./payload.ts";

type Payload = Partial<MailSendPayload>;

export async function keyOf({ attachments = [], ...fields }: Payload): Promise<string> {
  const files = attachments.map(async (file) => ({
    ...file,
    content: file.content && await sha256(file.content),
  }));
  return await fingerprint({ ...fields, files: await Promise.all(files) }, "mail()");
}

/** The deliveries that failed, kept until their exchange ends, so that a retry goes on with one. */
export class UnfinishedDeliveries {
  readonly #byExchange = new Map<string, { payload: Payload; delivery: Delivery }>();

  keep(exchange: Exchange, payload: Payload, delivery: Delivery): void {
    const { id } = exchange;
    if (!onExchangeEnd(exchange, () => this.#byExchange.delete(id))) return;
    this.#byExchange.set(id, { payload, delivery });
  }

  /** The exchange's failed delivery, if it is of this same message. In a loop it may be another. */
  async take({ id }: Exchange, payload: Payload): Promise<Delivery | undefined> {
    const kept = this.#byExchange.get(id);
    if (!kept) return undefined;
    this.#byExchange.delete(id);
    return await keyOf(kept.payload) === await keyOf(payload) ? kept.delivery : undefined;
  }
}
