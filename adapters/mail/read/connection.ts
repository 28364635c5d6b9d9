import { ImapFlow, type ImapFlowError } from "imapflow";
import { messageOf, RoutecraftError, show } from "../../../src/errors.ts";
import { connectionFailed, loginRefused, scrubbed, sentence } from "../connection_errors.ts";
import { type Endpoint, secretOf } from "../connection_options.ts";
import type { Connection } from "../pool.ts";
import type { FolderRef } from "./place.ts";

/** The response codes with which a server says that a refusal will pass. */
const PASSING = ["UNAVAILABLE", "INUSE", "LIMIT", "SERVERBUG", "EXPUNGEISSUED"];
/** Gmail and Microsoft 365 say so only in words. */
const PASSING_WORDS =
  /too many (simultaneous )?connections|authenticated but not connected|try again later|temporar|exceeded .* limits|server unavailable/i;
const MISSING = ["TRYCREATE", "NONEXISTENT"];

const ignore = (): void => {};

/** The library puts the server's words in one of three places. */
function wordsOf(error: ImapFlowError): string {
  const { responseText, response } = error;
  return responseText ?? (typeof response === "string" ? response : messageOf(error));
}

function isPassing(error: ImapFlowError): boolean {
  return PASSING.includes(error.serverResponseCode!) || PASSING_WORDS.test(wordsOf(error));
}

/** One IMAP session, whose every failure is thrown as a coded error. */
export class ImapConnection implements Connection {
  readonly endpoint: Endpoint;
  #client: ImapFlow | undefined;
  #secret: string | undefined;
  #closed = false;
  #selected: string | undefined;
  /** The library answers `false` for most refusals, and only logs the reason. */
  #logged: unknown;
  #lost: unknown;

  constructor(endpoint: Endpoint) {
    this.endpoint = endpoint;
  }

  get client(): ImapFlow {
    return this.#client!;
  }

  async open(): Promise<void> {
    const { host, port, secure, requireTLS, tls, auth, timeoutMs } = this.endpoint;
    const { secret, isToken } = await secretOf(auth!);
    if (this.#closed) return;
    this.#secret = secret;
    const keep = (entry: { err?: unknown }): void =>
      void (this.#logged = entry.err ?? this.#logged);
    const client = this.#client = new ImapFlow({
      host,
      port,
      secure,
      tls: { ...tls },
      servername: tls.servername,
      doSTARTTLS: !secure && requireTLS ? true : undefined,
      auth: { user: auth!.user, [isToken ? "accessToken" : "pass"]: secret },
      connectionTimeout: timeoutMs,
      greetingTimeout: timeoutMs,
      socketTimeout: timeoutMs,
      disableAutoIdle: true,
      maxLockHoldTime: false,
      logger: { debug: ignore, info: ignore, warn: keep, error: keep },
    });
    client.on("error", (error) => this.#lost ??= error);
    try {
      await client.connect();
    } catch (caught) {
      const error = caught as ImapFlowError;
      client.close();
      const isFinal = error.authenticationFailed && !isPassing(error);
      if (isFinal) throw loginRefused(this.endpoint, this.#said(error));
      throw connectionFailed(this.endpoint, error, this.#said(error));
    }
  }

  refresh(): Promise<boolean> {
    // The open folder may have been renamed or deleted since, and its name given to another.
    this.#selected = undefined;
    return this.sync().then(() => true, () => false);
  }

  /** Brings the session's view of its folder up to date, and ends an IDLE. */
  async sync(): Promise<void> {
    await this.run("check for mail", async (client) => (await client.noop(), client.usable));
  }

  /** Runs a command. `what` finishes the sentence "Could not ...". */
  async run<Result>(
    what: string,
    command: (client: ImapFlow) => Promise<Result | false | undefined>,
  ): Promise<Result> {
    this.#logged = undefined;
    const result = await command(this.client).catch((error) => void (this.#logged = error));
    if (result !== false && result !== undefined) return result;
    throw this.#failure(what, this.#logged as ImapFlowError | undefined);
  }

  /** Opens a folder, and gives its UIDVALIDITY. With `hold`, the library keeps the session alive. */
  async select(folder: string, hold = false): Promise<number> {
    const { client } = this;
    if (this.#selected !== folder || !client.mailbox) {
      this.#selected = undefined;
      await this.run<unknown>(
        `open the folder ${show(folder)}`,
        () => hold ? client.getMailboxLock(folder) : client.mailboxOpen(folder),
      );
      this.#selected = folder;
    }
    if (!client.mailbox) throw this.#failure("open a folder", undefined);
    return Number(client.mailbox.uidValidity);
  }

  /** Opens a folder, and throws unless its UIDs still mean what they did. */
  async enter({ folder, uidValidity }: FolderRef): Promise<number> {
    const found = await this.select(folder);
    if (uidValidity === undefined || uidValidity === found) return found;
    throw new RoutecraftError(
      "RC5014",
      `The folder ${show(folder)} of ${this.endpoint.label} was renumbered since the message was ` +
        `read (UIDVALIDITY ${show(uidValidity)} is now ${found}), so nothing was done.`,
      { suggestion: "Read the message again, under its new UID." },
    );
  }

  /** As `enter`, but asks the server anew: it need not tell a session that its folder was replaced. */
  reenter(folderRef: FolderRef): Promise<number> {
    this.#selected = undefined;
    return this.enter(folderRef);
  }

  /** Which of these messages the open folder has. */
  present(uids: readonly number[]): Promise<number[]> {
    const query = { uid: uids.join() };
    return this.run("look for a message", (client) => client.search(query, { uid: true }));
  }

  async quit(): Promise<void> {
    if (this.#client?.usable) await this.#client.logout();
  }

  close(): void {
    this.#closed = true;
    this.#client?.close();
  }

  #said(error: ImapFlowError): string {
    return scrubbed(wordsOf(error), this.endpoint, this.#secret);
  }

  #failure(what: string, error: ImapFlowError | undefined): RoutecraftError {
    const { client, endpoint } = this;
    if (
      !client.usable || client.isClosed ||
      /^(NoConnection|EConnectionClosed|ETIMEOUT)$/.test(error?.code ?? "")
    ) {
      const why = client.byeReason ?? messageOf(this.#lost ?? "the server closed it");
      return connectionFailed(endpoint, this.#lost, why);
    }
    const status = error?.serverResponseCode ?? "";
    const said = error ? this.#said(error) : "the server does not allow it";
    const message = `Could not ${what} in ${endpoint.label}: ${sentence(said)}`;
    if (error?.mailboxMissing || MISSING.includes(status)) {
      const suggestion = "Check the folder's name, or create it.";
      return new RoutecraftError("RC5014", message, { suggestion });
    }
    if (error?.code === "ETHROTTLE") {
      return new RoutecraftError("RC5013", message, { retryAfterMs: error.throttleReset });
    }
    return new RoutecraftError("RC5015", message, { retryable: error ? isPassing(error) : false });
  }
}
