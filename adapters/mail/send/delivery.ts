import type { SMTPConnectionSendInfo } from "nodemailer/lib/smtp-connection";
import type { Exchange } from "../../../src/api/exchange.ts";
import { fieldOf, isRetryable, messageOf, RoutecraftError } from "../../../src/errors.ts";
import type { Pool } from "../pool.ts";
import type { Composed } from "./compose.ts";
import { isPassing, type SmtpConnection } from "./connection.ts";
import type { MailSendResult } from "./payload.ts";

/** How far a message has come. */
export interface Progress {
  messageId: string;
  accepted: string[];
}

/** One message on its way to its recipients. It knows who has it, so nobody is sent it twice. */
export class Delivery {
  readonly #message: Composed;
  readonly #accepted: string[];
  /** Those who were refused for good, with the server's words. */
  readonly #rejected = new Map<string, string>();
  #waiting: string[];
  #response = "";

  constructor(message: Composed, accepted: string[] = []) {
    this.#message = message;
    this.#accepted = [...accepted];
    this.#waiting = message.envelope.to.filter((recipient) => !accepted.includes(recipient));
  }

  get progress(): Progress {
    return { messageId: this.#message.messageId, accepted: [...this.#accepted] };
  }

  /**
   * Sends to those who still wait, for as long as the server takes some of them: it may allow only
   * so many in one transaction. Throws while anybody is refused for now, and can be called again.
   */
  async send(pool: Pool<SmtpConnection>, exchange: Exchange): Promise<MailSendResult> {
    while (this.#waiting.length > 0) {
      const envelope = { ...this.#message.envelope, to: [...this.#waiting] };
      const message = { ...this.#message, envelope };
      try {
        this.#record(await pool.use((connection) => connection.send(message), exchange.signal));
      } catch (error) {
        if (this.#accepted.length === 0 || exchange.signal.aborted) throw error;
        if (fieldOf(error, "code") !== "RC5015") throw this.#unfinished(error);
        for (const recipient of this.#waiting) this.#rejected.set(recipient, messageOf(error));
        this.#waiting = [];
      }
    }
    const rejected = [...this.#rejected.keys()];
    if (rejected.length > 0) {
      const why = [...this.#rejected].map(([who, said]) => `${who} (${said})`).join(", ");
      exchange.logger.warn({ rejected }, `The message was sent, but not to ${why}.`);
    }
    const { messageId } = this.#message;
    return { messageId, accepted: this.#accepted, rejected, response: this.#response };
  }

  #record({ accepted, rejectedErrors = [], response }: SMTPConnectionSendInfo): void {
    this.#accepted.push(...accepted);
    this.#response = response;
    this.#waiting = [];
    for (const refusal of rejectedErrors) {
      if (isPassing(refusal)) this.#waiting.push(refusal.recipient!);
      else this.#rejected.set(refusal.recipient!, refusal.response!);
    }
  }

  #unfinished(cause: unknown): RoutecraftError {
    const { messageId } = this.#message;
    const accepted = [...this.#accepted];
    return new RoutecraftError(
      cause instanceof RoutecraftError ? cause.code : "RC5001",
      `The message has reached ${accepted.length} of its recipients, but not yet ` +
        `${this.#waiting.join(", ")}. ${messageOf(cause)}`,
      {
        cause,
        retryable: isRetryable(cause),
        suggestion: "retry() on this step sends it only to those who still wait.",
        details: {
          ...fieldOf(cause, "details") as object,
          messageId,
          accepted,
          rejected: [...this.#rejected.keys(), ...this.#waiting],
        },
      },
    );
  }
}
