import type { Server as NodeServer } from "node:http";
import type { FetchHandler } from "./fetch_handler.ts";
import { finishesWithin } from "../resilience/sleep.ts";
import { WaitGroup } from "../values/wait_group.ts";
import { inGroups } from "./grouping.ts";
import { globals } from "./runtime.ts";

interface Listener {
  port: number;
  close(graceMs: number): Promise<void>;
}

interface DenoServers {
  serve(
    options: { hostname: string; port: number; signal: AbortSignal; onListen(): void },
    handler: (request: Request, info: { completed: Promise<void> }) => ReturnType<FetchHandler>,
  ): { addr: { port: number }; finished: Promise<void>; shutdown(): Promise<void>; unref(): void };
}

interface BunServers {
  serve(options: object): { port: number; stop(force?: boolean): Promise<void> };
}

/** How long connections that carry no response get to close. */
const IDLE_CLOSE_MS = 250;
/** Longer than the 60 seconds of common load balancers, so that they never reuse a closed socket. */
const KEEP_ALIVE_MS = 75_000;

export function listenOnDeno(handler: FetchHandler, hostname: string, port: number): Listener {
  const answer = inGroups(handler);
  const force = new AbortController();
  // A shutdown() that has begun cannot be forced, so the responses are waited for here.
  const open = new WaitGroup();
  const done = (): void => open.done();
  const server = (globals.Deno as unknown as DenoServers).serve(
    { hostname, port, signal: force.signal, onListen() {} },
    (request, { completed }) => {
      open.add();
      completed.then(done, done);
      return answer(request);
    },
  );
  return {
    port: server.addr.port,
    async close(graceMs) {
      if (await finishesWithin(open.idle(), graceMs)) server.shutdown().catch(() => {});
      else force.abort();
      if (!await finishesWithin(server.finished, IDLE_CLOSE_MS)) server.unref();
    },
  };
}

export function listenOnBun(handler: FetchHandler, hostname: string, port: number): Listener {
  const server = (globals.Bun as BunServers).serve({
    hostname,
    port,
    fetch: (request: Request) => handler(request),
    development: false,
    reusePort: false,
    // Bun's own limits would cut a slow route, and overrule a larger `maxBodyBytes`.
    idleTimeout: 0,
    maxRequestBodySize: Number.MAX_SAFE_INTEGER,
  });
  return {
    port: server.port,
    async close(graceMs) {
      await finishesWithin(server.stop(), graceMs);
      await finishesWithin(server.stop(true), IDLE_CLOSE_MS);
    },
  };
}

const HEADER_LINES = Symbol();

type Arrived = Request & { [HEADER_LINES]?: string[] };

/**
 * The names and values, in turn, that a request came to Node's server with. Going through its
 * `headers` there costs as much as a whole route.
 */
export function headerLinesOf(request: Request): readonly string[] | undefined {
  return (request as Arrived)[HEADER_LINES];
}

export async function listenOnNode(
  handler: FetchHandler,
  hostname: string,
  port: number,
): Promise<Listener> {
  const { createAdaptorServer } = await import("@hono/node-server");
  const answer = inGroups(handler);
  const server = createAdaptorServer({
    fetch(request, { incoming }) {
      (request as Arrived)[HEADER_LINES] = incoming.rawHeaders;
      return answer(request);
    },
  }) as NodeServer;
  server.keepAliveTimeout = KEEP_ALIVE_MS;
  // Node does not count as idle a connection that has never carried a request.
  const open = new WaitGroup();
  const done = (): void => open.done();
  server.prependListener("request", (_, response) => {
    open.add();
    response.on("close", done);
  });
  await new Promise<void>((resolve, reject) =>
    server.on("error", reject).listen(port, hostname, resolve)
  );
  return {
    port: (server.address() as { port: number }).port,
    async close(graceMs) {
      const closed = new Promise((resolve) => server.close(resolve));
      // A kept-alive connection stays open after its last response, unless it is closed here.
      const sweep = setInterval(() => server.closeIdleConnections(), 20);
      await finishesWithin(open.idle(), graceMs);
      await finishesWithin(closed, IDLE_CLOSE_MS);
      clearInterval(sweep);
      server.closeAllConnections();
      await finishesWithin(closed, IDLE_CLOSE_MS);
    },
  };
}
