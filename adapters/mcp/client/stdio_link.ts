import { type Client, ProtocolErrorCode } from "@modelcontextprotocol/client";
import type { CraftContext } from "../../../src/api/context.ts";
import { fieldOf, messageOf, notRunning, RoutecraftError, show } from "../../../src/errors.ts";
import { pause, timeLeftToStop } from "../../../src/kit/mod.ts";
import { deferred } from "../../../src/values/maybe_promise.ts";
import { scrubberOf } from "../../http/credentials.ts";
import type { Settings } from "../plugin_options.ts";
import { clientOf, failureOf, type Link, registerTools } from "./link.ts";
import { DEFAULT_LIMITS, type McpStdioClientConfig } from "./options.ts";
import { openSession, type StdioSession } from "./stdio_session.ts";

/** A child that ran this long was healthy, and its restarts are counted afresh. */
const STABLE_MS = 60_000;
/** The least time that the engine gives a teardown. */
const LEAST_CLOSE_MS = 1000;

/** A server as a child process, which is started again, with backoff, when it dies. */
export class StdioLink implements Link {
  readonly what: string;
  readonly timeoutMs: number;
  readonly scrub: (text: string) => string;
  readonly #context: CraftContext;
  readonly #settings: Settings;
  readonly #config: McpStdioClientConfig;
  readonly #serverId: string;
  readonly #closing = new AbortController();
  /** What calls wait for: the child that runs, or the next one. */
  #ready = deferred<StdioSession>();
  #session: StdioSession | undefined;
  // Some older servers exit on the probe for the newer protocol, so the handshake is tried first.
  #mode: "legacy" | "auto" = "legacy";

  constructor(
    context: CraftContext,
    settings: Settings,
    config: McpStdioClientConfig,
    serverId: string,
  ) {
    this.what = `MCP server ${show(serverId)}`;
    this.timeoutMs = config.timeoutMs ?? DEFAULT_LIMITS.timeoutMs;
    this.scrub = scrubberOf(new URL("stdio:"), new Headers(), config.env);
    this.#context = context;
    this.#settings = settings;
    this.#config = config;
    this.#serverId = serverId;
  }

  async start(): Promise<void> {
    const session = await this.#connect();
    this.#supervise(session);
  }

  async use<Result>(
    wait: (connecting: Promise<Client>) => Promise<Client>,
    work: (client: Client) => Promise<Result>,
  ): Promise<Result> {
    const { promise } = this.#ready;
    const client = await wait(promise.then(({ client }) => client));
    try {
      return await work(client);
    } catch (error) {
      throw (await promise).death ?? error;
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#refuse(notRunning());
    const left = timeLeftToStop(this.#context);
    await this.#session?.child.end(Math.max(left, LEAST_CLOSE_MS));
  }

  async #connect(): Promise<StdioSession> {
    if (this.#closing.signal.aborted) throw notRunning();
    const context = this.#context;
    const client = clientOf(context, this.#settings, this.#mode, this.#serverId);
    const session = this.#session = openSession(context, this.#config, client, this);
    try {
      await client.connect(session.transport, { timeout: this.timeoutMs });
      await registerTools(context, client, this.#serverId, this.timeoutMs);
    } catch (error) {
      const failure = session.death ?? failureOf(error, `Connecting to ${this.what}`, this);
      await session.child.end(LEAST_CLOSE_MS);
      const wantsNewer = fieldOf(error, "code") === ProtocolErrorCode.UnsupportedProtocolVersion;
      if (!wantsNewer || this.#mode === "auto") throw failure;
      this.#mode = "auto";
      return await this.#connect();
    }
    const { pid } = session.child.process;
    context.emit("plugin:mcp:client:connected", { serverId: this.#serverId, pid });
    this.#ready.resolve(session);
    return session;
  }

  async #supervise(first: StdioSession): Promise<void> {
    const context = this.#context;
    const { signal } = this.#closing;
    const { maxRestarts, restartDelayMs, restartBackoffMultiplier } = this.#settings;
    let session: StdioSession | undefined = first;
    let error: unknown;
    for (let restarts = 0;; restarts++) {
      if (session) {
        const since = Date.now();
        error = await session.died;
        if (signal.aborted) return;
        this.#ready = deferred();
        if (Date.now() - since >= STABLE_MS) restarts = 0;
      }
      const restartInMs = restarts < maxRestarts
        ? restartDelayMs * restartBackoffMultiplier ** restarts
        : undefined;
      context.emit("plugin:mcp:client:lost", { serverId: this.#serverId, error, restartInMs });
      if (restartInMs === undefined) return this.#giveUp(error);
      context.logger.warn(`${this.what} restarts in ${restartInMs} ms: ${messageOf(error)}`);
      if (!await pause(restartInMs, signal)) return;
      session = await this.#connect().catch((failure) => void (error = failure));
      if (signal.aborted) return;
    }
  }

  #giveUp(cause: unknown): void {
    const error = new RoutecraftError(
      "RC5010",
      `${this.what} is down for good, as maxRestarts is ${this.#settings.maxRestarts}: ${
        messageOf(cause)
      }`,
      { cause, retryable: false },
    );
    this.#context.logger.error(error);
    this.#context.emit("error", { error });
    this.#refuse(error);
  }

  #refuse(error: RoutecraftError): void {
    this.#ready.promise.catch(() => {});
    this.#ready.reject(error);
  }
}
