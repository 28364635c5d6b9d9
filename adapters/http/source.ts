import type { Context, HonoRequest, MiddlewareHandler, Next } from "hono";
import { cors as corsMiddleware } from "hono/cors";
import type { Source } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import { show } from "../../src/errors.ts";
import { badOption, whenAborted } from "../../src/kit/mod.ts";
import { mergeOptions } from "../../src/options.ts";
import { limitBody } from "./body.ts";
import { takesBody } from "./methods.ts";
import { describe } from "./openapi.ts";
import { receiverOf } from "./receiver.ts";
import { unavailable } from "./refusal.ts";
import { storablePayload, storableRequest } from "./request_facts.ts";
import { headersAsSent, headersOf } from "./request_headers.ts";
import { type Endpoint, withHead } from "./router.ts";
import { DEFAULT_LIMITS, type Limits } from "./settings.ts";
import { httpServerOf } from "./server.ts";
import {
  checkSourceOptions,
  type HttpRequest,
  type HttpSourceOptions,
  methodsOf,
} from "./source_options.ts";

export function httpSource(options: HttpSourceOptions): Source {
  checkSourceOptions(options);
  const { path = "/", middleware = [] } = options;
  const methods = methodsOf(options);

  return {
    adapterId: "routecraft.adapter.http",
    address: `${methods.join(",")} ${path}`,
    endless: true,
    withoutCredentials: options.payloadOnly ? storablePayload : storableRequest,
    checkRole(role) {
      if (role === "source") return;
      throw badOption("http()", "a request needs a url", "With a path, it belongs in from().");
    },
    async subscribe(context, handler, { signal }, onReady, route) {
      const server = httpServerOf(context);
      const limits = mergeOptions<Partial<Limits>>(
        DEFAULT_LIMITS,
        server.config,
        options,
      ) as Limits;
      const receive = receiverOf(options, limits, context, handler, route);
      const admit = admitterOf(context, limits);
      const cors = corsOf(options);
      // Hono calls a lone handler directly, so the usual route has just one.
      const handlers: Endpoint["handlers"] = middleware.length === 0
        ? [({ req }: Context) => admit(req, receive)]
        : [
          ({ req }: Context, next: Next) => admit(req, () => next()),
          ...middleware,
          ({ req }: Context) => receive(req, headersOf(req.raw)),
        ];
      const { id, named } = route.definition;
      const remove = server.add({
        owner: named ? `route ${show(id)}` : "a route with no id",
        path,
        methods,
        handlers: cors ? [cors, ...handlers] : handlers,
        preflight: cors,
      });
      try {
        await describe(context, route, options);
        await server.listen();
        onReady();
        await whenAborted(signal);
      } finally {
        remove();
      }
    },
  };
}

/** Bounds a route's unanswered requests, and makes a stop wait for them, even for an upload. */
function admitterOf(
  context: CraftContext,
  { maxPending, maxBodyBytes }: Limits,
): <Result>(
  request: HonoRequest,
  next: (request: HonoRequest, headers: HttpRequest["headers"]) => Promise<Result>,
) => Response | Promise<Result> {
  let pending = 0;
  const leave = (): void => void pending--;
  return (request, next) => {
    if (context.status !== "running" && context.status !== "starting") return unavailable();
    if (pending >= maxPending) {
      return unavailable(`More requests are waiting than maxPending, which is ${maxPending}.`);
    }
    const headers = headersAsSent(request.raw);
    if (takesBody(request.method)) limitBody(request, headers, maxBodyBytes);
    pending++;
    const answered = next(request, headers);
    context.track(answered.then(leave, leave));
    return answered;
  };
}

function corsOf(options: HttpSourceOptions): MiddlewareHandler | undefined {
  const { cors } = options;
  if (!cors) return undefined;
  const given = cors === true ? { origin: "*" } : mergeOptions(cors);
  const allowMethods = [...withHead(methodsOf(options))];
  return corsMiddleware({ ...given as { origin: string }, allowMethods });
}
