import {
  Code,
  ConnectError,
  type ContextValues,
  createConnectRouter,
  createContextValues,
  type createHandlerContext,
  type HandlerContext,
  type Interceptor,
} from "@connectrpc/connect";
import type {
  Compression,
  UniversalHandler,
  UniversalServerRequest,
  UniversalServerResponse,
} from "@connectrpc/connect/protocol";
import type { CraftContext } from "../../src/api/context.ts";
import { createLogger, type Logger } from "../../src/logging/logger.ts";
import { abortable } from "../../src/kit/mod.ts";
import { finishesWithin } from "../../src/resilience/sleep.ts";
import { Slots } from "../../src/values/slots.ts";
import { WaitGroup } from "../../src/values/wait_group.ts";
import type { Answer } from "./answer.ts";
import { logFailure, mappingErrors } from "./interceptors/failures.ts";
import { SERVED } from "./interceptors/own_reply.ts";
import { jsonOptionsOf } from "./interceptors/serializer.ts";
import { isServerFault, toConnectError } from "./interceptors/status.ts";
import { observed } from "./interceptors/whole_call.ts";
import { CALLING_EXCHANGE } from "./call.ts";
import { withCors } from "./cors.ts";
import { registryOf } from "./files.ts";
import { type Method, Methods } from "./methods.ts";
import { DEFAULT_READ_MAX_BYTES, type ServingOptions } from "./options.ts";

type Abortable = ReturnType<typeof createHandlerContext>;

/** The part of a server that every transport shares: its methods, interceptors and open calls. */
export class Dispatcher {
  readonly options: ServingOptions;
  readonly methods = new Methods();
  /** The plain GET paths of its protocols. */
  readonly pages = new Map<string, (url: URL) => Response>();
  readonly logger: Logger;
  readonly #context: CraftContext | undefined;
  readonly #work = new WaitGroup();
  readonly #stopping = new AbortController();
  readonly #calls = new Slots<ContextValues>();
  #pending = 0;

  constructor(options: ServingOptions, context?: CraftContext) {
    this.options = options;
    this.#context = context;
    this.logger = context?.logger ?? createLogger();
    for (const add of options.services ?? []) add(this.methods.router("services"));
    for (const protocol of options.protocols ?? []) {
      protocol.register(this.methods.router("protocols", true), {
        context,
        stopping: this.#stopping.signal,
        services: () => this.methods.services(),
        get: (path, answer) => void this.pages.set(path, answer),
      });
    }
  }

  /** Reports not serving, ends the protocols' streams, and refuses new calls. */
  beginStopping(): void {
    this.#stopping.abort();
  }

  /** Waits for the calls in flight. Those left after `graceMs` fail, and their signals abort. */
  async drain(graceMs: number): Promise<void> {
    if (await finishesWithin(this.#work.idle(), graceMs)) return;
    if (this.#pending > 0) {
      this.logger.warn(`The RPC server stopped with ${this.#pending} of its calls unfinished.`);
    }
    const error = new ConnectError("The server stopped before the call ended", Code.Unavailable);
    for (const call of this.#calls.all()) (call.get(SERVED) as Abortable | undefined)?.abort(error);
  }

  /** Makes the handler of one transport. Each has its own compression, since only ours have zlib. */
  answerer(acceptCompression: Compression[] = []): Answer {
    const handlers = new WeakMap<Method, UniversalHandler>();
    return withCors(this.options.cors, (request, sent) => {
      const { url } = request;
      const path = url.slice(url.indexOf("/", url.indexOf("//") + 2)).split("?", 1)[0];
      const entry = this.methods.byPath.get(path);
      if (!entry) return this.#page(path, request);
      if (!handlers.has(entry)) handlers.set(entry, this.#handlerOf(entry, acceptCompression));
      return this.#call(entry, handlers.get(entry)!, request, sent);
    });
  }

  async #page(path: string, request: UniversalServerRequest): Promise<UniversalServerResponse> {
    const page = this.pages.get(path);
    // The method's route may not have started yet, and 404 would tell a client never to retry.
    if (!page) return { status: this.#context?.status === "starting" ? 503 : 404 };
    if (request.method !== "GET" && request.method !== "HEAD") {
      return { status: 405, header: new Headers({ allow: "GET, HEAD" }) };
    }
    const response = page(new URL(request.url));
    const bytes = new Uint8Array(await response.arrayBuffer());
    const body = request.method === "HEAD" ? undefined : (async function* () {
      yield bytes;
    })();
    return { status: response.status, header: response.headers, body };
  }

  #call(
    { ofProtocol }: Method,
    handler: UniversalHandler,
    request: UniversalServerRequest,
    sent: Promise<unknown>,
  ): Promise<UniversalServerResponse> {
    if (!ofProtocol) this.#pending++;
    const slot = this.#calls.add(request.contextValues ??= createContextValues());
    this.#work.add();
    const leave = (): void => {
      if (!ofProtocol) this.#pending--;
      this.#calls.release(slot);
      this.#work.done();
    };
    const answer = handler(request);
    const left = answer.then(() => sent).then(leave, leave);
    // A drain of the context must not wait for a Watch, which ends only with the server.
    if (!ofProtocol) this.#context?.track(left);
    return answer;
  }

  #admit({ values }: HandlerContext): void {
    const { maxPending = 10_000 } = this.options;
    // A tool's call is part of a message that its context is draining.
    const isDrained = this.#context && values.get(CALLING_EXCHANGE);
    if (this.#stopping.signal.aborted && !isDrained) {
      throw new ConnectError("The server is stopping", Code.Unavailable);
    }
    if (this.#pending <= maxPending) return;
    const message = `More calls are open than maxPending, which is ${maxPending}`;
    throw new ConnectError(message, Code.ResourceExhausted);
  }

  #handlerOf(entry: Method, acceptCompression: Compression[]): UniversalHandler {
    const { method, run, options: own, ofProtocol } = entry;
    const { interceptors = [], registry, readMaxBytes = DEFAULT_READ_MAX_BYTES } = this.options;
    const chain = [...interceptors, ...own.interceptors ?? []];
    return createConnectRouter({
      acceptCompression,
      readMaxBytes,
      ...own,
      interceptors: [this.#guard, ...chain],
      jsonOptions: {
        registry: registryOf(method.parent.file, registry),
        ...jsonOptionsOf(chain, method),
        ...own.jsonOptions,
      },
      requestGate: (call) => {
        call.values.set(SERVED, call);
        if (!ofProtocol) this.#admit(call);
        return own.requestGate?.(call);
      },
    }).rpc(method, run).handlers[0];
  }

  /** Stands outside every chain: it answers at a call's deadline, and lets nothing internal out. */
  readonly #guard: Interceptor = (next) => (call) =>
    mappingErrors(
      async (call) => {
        const reply = await abortable(this.#hold(next(call)), call.signal);
        if (!reply.stream) return reply;
        const message = observed(reply.message, call.signal, (_, closed) => this.#hold(closed));
        return { ...reply, message };
      },
      call,
      (error) => {
        const safe = toConnectError(error);
        if (safe !== error && isServerFault(safe)) logFailure(this.logger, call, error, true);
        return safe;
      },
    );

  /** Makes a drain wait for a handler, even if its client no longer does. */
  #hold<Result>(running: Promise<Result>): Promise<Result> {
    const done = (): void => this.#work.done();
    this.#work.add();
    running.then(done, done);
    return running;
  }
}
