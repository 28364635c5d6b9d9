import type { HttpConfig } from "../../src/api/config.ts";
import type { CraftContext } from "../../src/api/context.ts";
import { hostOf, sharedIn, timeLeftToStop } from "../../src/kit/mod.ts";
import type { FetchHandler } from "../../src/platform/fetch_handler.ts";
import { serve } from "../../src/platform/serve.ts";
import { RoutecraftError } from "../../src/errors.ts";
import type { HttpMethod } from "./methods.ts";
import { type Endpoint, routerOf, shapesOf } from "./router.ts";
import { checkHttpConfig, portOf } from "./settings.ts";

/** The least time that responses get to go out, even when the drain used up the stop's deadline. */
const LEAST_GRACE_MS = 500;

/** What one context answers over HTTP: on the shared port, and through `context.fetch`. */
export class HttpServer {
  readonly config: HttpConfig;
  readonly endpoints = new Set<Endpoint>();
  readonly #context: CraftContext;
  #router: FetchHandler | undefined;
  #listening: Promise<void> | undefined;

  constructor(context: CraftContext) {
    this.config = checkHttpConfig(context.config.http);
    this.#context = context;
    hostOf(context).answer = (request) => this.#answer(request);
  }

  /** Adds an endpoint, and returns the function that removes it. Throws if another has its place. */
  add(endpoint: Endpoint): () => void {
    const shapes = shapesOf(endpoint.path);
    for (const other of this.endpoints) {
      const method = endpoint.methods.find((name) => other.methods.includes(name));
      if (!method || !shapesOf(other.path).some((shape) => shapes.includes(shape))) continue;
      throw new RoutecraftError(
        "RC5003",
        `Both ${other.owner} and ${endpoint.owner} answer ${method} ${endpoint.path}.`,
        { suggestion: "Give one of them another path or method." },
      );
    }
    this.endpoints.add(endpoint);
    this.#router = undefined;
    return () => {
      this.endpoints.delete(endpoint);
      this.#router = undefined;
    };
  }

  /** Opens the shared port, unless it is open, a platform brings the requests, or this is a replay. */
  async listen(): Promise<void> {
    const { startedBy, onlyReplays } = hostOf(this.#context);
    if (!startedBy && !onlyReplays) await (this.#listening ??= this.#open());
  }

  async #open(): Promise<void> {
    const context = this.#context;
    const opening = serve((request) => this.#answer(request), {
      port: portOf(this.config),
      host: this.config.host,
      portSetting: "http.port or PORT",
    });
    // It closes after the drain, so that probes are answered until the end.
    context.onStop(async () => {
      const left = timeLeftToStop(context);
      const server = await opening.catch(() => undefined);
      await server?.close(Math.max(left - LEAST_GRACE_MS, LEAST_GRACE_MS));
    });
    const { host, port, url } = await opening;
    context.logger.info(`Listening on ${url}`);
    context.emit("http:listening", { host, port, url });
  }

  #answer(request: Request): Response | Promise<Response> {
    return (this.#router ??= routerOf(this.#context, [...this.endpoints]))(request);
  }
}

const SERVER = Symbol.for("routecraft.http.server");

export function httpServerOf(context: CraftContext): HttpServer {
  return sharedIn(context, SERVER, () => new HttpServer(context));
}

/** A handler that another entry point puts beside the `http` routes. */
export interface Mount {
  /** Names it when two want one path, such as `healthPlugin()`. */
  owner: string;
  /** A path or a pattern, such as `/mcp` or `/orders.v1.Orders/*`. */
  path: string;
  /** `GET` brings `HEAD` with it. Other methods get 405. */
  methods: readonly HttpMethod[];
  /** Called from now until the context has stopped, so also while it starts and drains. */
  handler: FetchHandler;
  /** Whether to open the shared port. If not, it is reached through `context.fetch`, or on a port that a route opens. */
  listen: boolean;
}

/** Serves a handler, and resolves with the function that stops serving it. */
export async function mount(
  context: CraftContext,
  { handler, listen, ...place }: Mount,
): Promise<() => void> {
  const server = httpServerOf(context);
  const remove = server.add({ ...place, handlers: [({ req }) => handler(req.raw)] });
  if (listen) await server.listen();
  return remove;
}
