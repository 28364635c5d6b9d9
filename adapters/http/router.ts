import { type Handler, Hono, type MiddlewareHandler } from "hono";
import { TrieRouter } from "hono/router/trie-router";
import type { CraftContext } from "../../src/api/context.ts";
import { hostOf } from "../../src/kit/mod.ts";
import type { FetchHandler } from "../../src/platform/fetch_handler.ts";
import { fieldOf, messageOf } from "../../src/errors.ts";
import { type HttpMethod, METHODS } from "./methods.ts";
import { problem, unavailable } from "./refusal.ts";

/** What answers some methods of one path. */
export interface Endpoint {
  /** Names it in messages, such as `route "orders"`. */
  owner: string;
  path: string;
  methods: readonly HttpMethod[];
  /** Called in order, as Hono calls middleware. The last one answers. */
  handlers: readonly (Handler | MiddlewareHandler)[];
  /** Answers a CORS preflight for one of `methods`. */
  preflight?: MiddlewareHandler | undefined;
}

/** A path's segments. A parameter's pattern, in braces, may hold slashes. */
export function segmentsOf(path: string): string[] {
  return path.match(/\/(?::\w+\{.*?\}\??(?=\/|$)|[^/]*)/g) ?? [];
}

/** The paths that `path` stands for: each optional parameter at its end may be left out. */
export function variantsOf(path: string): string[] {
  if (!path.endsWith("?")) return [path];
  const shorter = segmentsOf(path).slice(0, -1).join("");
  return [...variantsOf(shorter || "/"), path.replace(/\?(?=\/|$)/g, "")];
}

/** The same without parameters' names, so that two paths which take the same requests are equal. */
export function shapesOf(path: string): string[] {
  return variantsOf(path).map((variant) => variant.replace(/\/:\w+/g, "/:"));
}

/** Sorts a fixed segment before a parameter, and a parameter before a wildcard. */
function rankOf({ path }: Endpoint): string {
  return segmentsOf(path).map((segment) => {
    if (segment.startsWith("/:")) return segment.includes("{") ? 1 : 2;
    return segment.includes("*") ? 3 : 0;
  }).join("");
}

/** The Hono app for these endpoints. The most exact path wins, whatever order they started in. */
export function routerOf(context: CraftContext, endpoints: Endpoint[]): FetchHandler {
  const app = new Hono();
  const byPath = new TrieRouter<Endpoint>();
  const hasGet = ({ methods }: Endpoint): number => Number(methods.includes("GET"));
  endpoints.sort((a, b) => rankOf(a).localeCompare(rankOf(b)) || hasGet(a) - hasGet(b));
  for (const { path, methods, preflight } of endpoints) {
    if (!preflight) continue;
    const wanted = (method?: string): boolean => withHead(methods).includes(method as HttpMethod);
    app.options(
      path,
      (c, next) =>
        wanted(c.req.header("access-control-request-method")) ? preflight(c, next) : next(),
    );
  }
  for (const endpoint of endpoints) {
    const { path, methods, handlers } = endpoint;
    byPath.add("ALL", path, endpoint);
    for (const handler of handlers) {
      app.on(methods.filter((method) => method !== "HEAD"), path, handler);
      // Hono sends HEAD to the handlers of GET.
      if (methods.includes("HEAD") && !methods.includes("GET")) {
        app.get(path, (c, next) => c.req.method === "HEAD" ? handler(c, next) : next());
      }
    }
  }

  app.notFound(({ req }) => {
    // The route may be one that is not there yet, or not any more.
    if (context.status !== "running") return unavailable();
    const found = byPath.match("ALL", req.path)[0].flatMap(([{ methods }]) => withHead(methods));
    if (found.length === 0) return problem(404, "Not Found");
    const allow = METHODS.filter((method) => found.includes(method)).join(", ");
    return problem(405, "Method Not Allowed", undefined, { allow });
  });
  app.onError((error, { req }) => {
    const getResponse = fieldOf(error, "getResponse");
    if (typeof getResponse === "function") return getResponse.call(error);
    context.logger.error({ err: error }, `${req.method} ${req.path} failed: ${messageOf(error)}`);
    context.emit("error", { error });
    return problem(500, "Internal Server Error");
  });
  const host = hostOf(context);
  return (request) => app.fetch(request, host.bindings ?? {});
}

export function withHead(methods: readonly HttpMethod[]): readonly HttpMethod[] {
  return methods.includes("GET") && !methods.includes("HEAD") ? [...methods, "HEAD"] : methods;
}
