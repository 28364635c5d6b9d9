import type { Buffer } from "node:buffer";
import type { NodemailerError } from "nodemailer";
import SMTPConnection, { type SMTPConnectionSendInfo } from "nodemailer/lib/smtp-connection";
import XOAuth2 from "nodemailer/lib/xoauth2";
import { RoutecraftError } from "../../../src/errors.ts";
import { connectionFailed, loginRefused, scrubbed, sentence } from "../connection_errors.ts";
import { type Endpoint, secretOf } from "../connection_options.ts";
import type { Connection } from "../pool.ts";
import type { Composed } from "./compose.ts";

type Done<Result> = (error?: NodemailerError | null, result?: Result) => void;

export const isPassing = ({ responseCode = 0 }: NodemailerError): boolean => responseCode < 500;

/** One SMTP session. The library's own pool can neither abort a send nor renew a token. */
export class SmtpConnection implements Connection {
  readonly #endpoint: Endpoint;
  readonly #client: SMTPConnection;
  #secret: string | undefined;
  #ended: Error | undefined;
  #interrupt: Done<never> | undefined;

  constructor(endpoint: Endpoint) {
    const { host, port, secure, requireTLS, tls, timeoutMs } = this.#endpoint = endpoint;
    this.#client = new SMTPConnection({
      host,
      port,
      secure,
      requireTLS,
      tls: { ...tls },
      servername: tls.servername,
      connectionTimeout: timeoutMs,
      greetingTimeout: timeoutMs,
      socketTimeout: timeoutMs,
      dnsTimeout: timeoutMs,
    });
    const end = (error = new Error("the connection was closed")): void => {
      this.#ended ??= error;
      this.#interrupt?.(this.#ended);
    };
    this.#client.on("error", end).on("end", () => queueMicrotask(end));
  }

  async open(): Promise<void> {
    const { auth } = this.#endpoint;
    const login = auth && await secretOf(auth);
    this.#secret = login?.secret;
    await this.#call((done) => this.#client.connect(done));
    // A relay that trusts its network offers no login, and would refuse one.
    if (!auth || !login || !this.#client.allowsAuth) return;
    const { user } = auth;
    const credentials = login.isToken
      ? { user, oauth2: new XOAuth2({ user, accessToken: login.secret }) }
      : { user, pass: login.secret };
    await this.#call((done) => this.#client.login(credentials, done));
  }

  refresh(): Promise<boolean> {
    return this.#call((done) => this.#client.reset(done)).then(() => true, () => false);
  }

  send({ envelope, raw }: Composed): Promise<SMTPConnectionSendInfo> {
    return this.#call((done) =>
      this.#client.send({ ...envelope, size: raw.length }, raw as Buffer, done)
    );
  }

  quit(): Promise<void> {
    return this.#call<void>(() => this.#client.quit()).catch(() => {});
  }

  close(): void {
    this.#client.close();
  }

  #call<Result>(begin: (done: Done<Result>) => void): Promise<Result> {
    return new Promise((resolve, reject) => {
      const done: Done<Result> = (error, result) =>
        error ? reject(this.#failure(error)) : resolve(result!);
      this.#interrupt = done;
      if (this.#ended) done(this.#ended);
      else begin(done);
    });
  }

  #failure(error: NodemailerError): RoutecraftError {
    const endpoint = this.#endpoint;
    const { code, responseCode, rejectedErrors = [] } = error;
    const said = scrubbed(error.message, endpoint, this.#secret);
    if (code === "EAUTH" && !(responseCode && isPassing(error))) {
      return loginRefused(endpoint, said);
    }
    if (code !== "EENVELOPE" && code !== "EMESSAGE") {
      const failure = connectionFailed(endpoint, error, said);
      return isPassing(error)
        ? failure
        : new RoutecraftError("RC5010", failure.message, { retryable: false });
    }
    const retryable = responseCode !== undefined && [error, ...rejectedErrors].some(isPassing);
    const rejected = rejectedErrors.map(({ recipient }) => recipient);
    return new RoutecraftError(
      retryable ? "RC5001" : responseCode === 530 ? "RC5012" : "RC5015",
      `The message was refused by ${endpoint.label}: ${sentence(said)}`,
      {
        suggestion: retryable
          ? "Send it again later."
          : "Check the login, the addresses and the message.",
        details: { responseCode, rejected },
      },
    );
  }
}
