import { cors as protocols } from "@connectrpc/connect";
import type { RpcCorsOptions } from "./options.ts";
import type { Answer } from "./answer.ts";

const USUAL_HEADERS = ["Authorization", "traceparent", "tracestate"];

/** Answers the preflights of the allowed origins, and lets their pages read the responses. */
export function withCors(options: RpcCorsOptions | undefined, answer: Answer): Answer {
  if (!options) return answer;
  const { allowHeaders = [], exposeHeaders = [] } = options;
  const origins = [options.origin].flat();
  const preflight = {
    "access-control-allow-methods": protocols.allowedMethods.join(),
    "access-control-allow-headers": [protocols.allowedHeaders, USUAL_HEADERS, allowHeaders].flat()
      .join(),
    "access-control-max-age": "7200",
  };
  const exposed = [...protocols.exposedHeaders, ...exposeHeaders].join();

  return async (request, sent) => {
    const response = request.method === "OPTIONS"
      ? { status: 204, header: new Headers(preflight) }
      : await answer(request, sent);
    const header = response.header ?? new Headers();
    const origin = origins.find((each) => each === "*" || each === request.header.get("origin"));
    header.append("vary", "Origin");
    if (origin) {
      header.set("access-control-allow-origin", origin);
      header.set("access-control-expose-headers", exposed);
    }
    return { ...response, header };
  };
}
