import { Buffer } from "node:buffer";
import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";
import { badOption, millisecondsOf } from "../../src/kit/mod.ts";
import { DEFAULT_TIMEOUT_MS } from "../file/storage/remote.ts";
import { algorithmsOf, refusalOfKey } from "./host_key.ts";
import { type Callback, type Channel, newClient } from "./library.ts";
import type { SftpOptions } from "./options.ts";

/** One login. When it is lost, every request that waits on it fails, and it is not used again. */
export class Connection {
  /** Why it is of no more use. */
  lost: RoutecraftError | undefined;
  readonly #server: string;
  readonly #client = newClient();
  readonly #waiting = new Set<(error: unknown) => void>();
  #channel!: Channel;
  #wrongKey: RoutecraftError | undefined;
  #timer: ReturnType<typeof setInterval> | undefined;
  /** For how many quarters of the timeout a request has waited, with no answer to any. */
  #silentTicks = 0;

  static async open(server: string, options: SftpOptions): Promise<Connection> {
    const connection = new Connection(server);
    try {
      await connection.#logIn(options);
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  constructor(server: string) {
    this.#server = server;
  }

  /** Sends one request. It rejects with the server's own error, or with `lost`. */
  call<Result = void>(send: (channel: Channel, done: Callback<Result>) => void): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.lost) throw this.lost;
      send(this.#channel, (error, result) => {
        // Only what the server answered has a number. The library reports a closed channel so too.
        if (error && typeof fieldOf(error, "code") !== "number") this.#lose(error);
        this.#waiting.delete(reject);
        this.#silentTicks = 0;
        if (error) reject(this.lost ?? error);
        else resolve(result as Result);
      });
      this.#waiting.add(reject);
    });
  }

  close(): void {
    this.#client.end();
    this.#lose("it was closed");
  }

  async #logIn(options: SftpOptions): Promise<void> {
    const { host, port = 22, username, password, privateKey, passphrase } = options;
    const hostKeys = [options.hostKey ?? []].flat();
    const timeoutMs = millisecondsOf(options.timeout ?? DEFAULT_TIMEOUT_MS);
    const client = this.#client;
    client.on("error", (error) => this.#lose(error)).on("close", () => this.#lose("it was closed"));
    // Some servers take a password only as the answer to a prompt.
    client.on(
      "keyboard-interactive",
      (_name, _words, _language, prompts, answer) => answer(prompts.map(() => password!)),
    );
    this.#timer = setInterval(() => {
      if (this.#waiting.size === 0) this.#silentTicks = 0;
      else if (++this.#silentTicks > 4) this.#lose(`it was silent for ${timeoutMs} ms`);
    }, Math.min(timeoutMs / 4, 2 ** 31 - 1));
    await this.call((_, done) => {
      client.on("ready", () => done());
      try {
        client.connect({
          host,
          port,
          username,
          password,
          privateKey: typeof privateKey === "object" ? Buffer.from(privateKey) : privateKey,
          passphrase,
          tryKeyboard: password !== undefined,
          readyTimeout: 0,
          algorithms: { serverHostKey: algorithmsOf(hostKeys) },
          hostVerifier: (key: Buffer) => {
            this.#wrongKey = refusalOfKey(this.#server, key, hostKeys);
            return !this.#wrongKey;
          },
        });
      } catch (error) {
        const fix = "Give privateKey the key file's content, and its passphrase if it has one.";
        throw badOption("sftp()", messageOf(error), fix);
      }
    });
    // Without it, each request waits for the acknowledgement of the one before.
    client.setNoDelay(true);
    this.#channel = await this.call<Channel>((_, done) => client.sftp(done));
    this.#channel.on("error", (error: unknown) => this.#lose(error))
      .on("close", () => this.#lose("it was closed"));
  }

  #lose(cause: unknown): void {
    if (this.lost) return;
    this.lost = this.#wrongKey ??
      (fieldOf(cause, "level") === "client-authentication"
        ? new RoutecraftError("RC5012", `${this.#server} refused the login.`, {
          suggestion: "Check username, and password or privateKey.",
        })
        : new RoutecraftError(
          "RC5010",
          `The connection to ${this.#server} failed: ${messageOf(cause)}.`,
          {
            cause,
            suggestion: "Check the host and the port, and that the server is up.",
          },
        ));
    clearInterval(this.#timer);
    for (const reject of this.#waiting) reject(this.lost);
    this.#waiting.clear();
    this.#client.destroy();
  }
}
