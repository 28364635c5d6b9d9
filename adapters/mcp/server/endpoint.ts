import {
  type AuthInfo,
  createMcpHandler,
  isJsonContentType,
  isLegacyRequest,
  ProtocolErrorCode,
} from "@modelcontextprotocol/server";
import type { HonoRequest } from "hono";
import { messageOf } from "../../../src/errors.ts";
import { authenticate, PRINCIPAL } from "../../auth/auth.ts";
import { BodyReader, limitBody } from "../../http/body.ts";
import { decodeText } from "../../http/media.ts";
import { headersOf } from "../../http/request_headers.ts";
import { Refusal } from "../../http/refusal.ts";
import { guardOf, refusal } from "./guard.ts";
import { serverOf } from "./protocol.ts";
import { Sessions } from "./sessions.ts";
import type { Toolbox } from "./toolbox.ts";

/** Answers MCP over HTTP, in the protocol's versions with sessions and in those without. */
export function endpointOf(
  toolbox: Toolbox,
  host: string,
): { answer(request: Request): Promise<Response>; close(): Promise<unknown> } {
  const { context, settings } = toolbox;
  const guard = guardOf(settings, host);
  const bodies = new BodyReader(settings);
  const sessions = settings.maxSessions > 0 ? new Sessions(toolbox) : undefined;
  const stateless = createMcpHandler(() => serverOf(toolbox), {
    onerror: (error) => context.logger.debug(`MCP: ${messageOf(error)}`),
  });
  const methods = sessions ? ["POST", "DELETE"] : ["POST"];
  let closed = false;
  const unavailable = (): Response =>
    refusal(503, "The server is stopping.", { "retry-after": "1" });

  const read = async (raw: Request): Promise<{ parsedBody: unknown } | Response> => {
    if (raw.method !== "POST") return { parsedBody: undefined };
    if (!isJsonContentType(raw.headers.get("content-type"))) {
      return refusal(415, "Send Content-Type: application/json.");
    }
    try {
      const incoming = { raw } as HonoRequest;
      limitBody(incoming, headersOf(raw), settings.maxBodyBytes);
      return {
        parsedBody: JSON.parse(decodeText(await bodies.read(incoming, false), "utf-8", true)),
      };
    } catch (error) {
      if (error instanceof Refusal) {
        return refusal(error.status, error.message, { connection: "close" });
      }
      return refusal(400, "The body is not valid JSON in UTF-8.", {}, ProtocolErrorCode.ParseError);
    }
  };

  return {
    async answer(request) {
      const refused = guard(request);
      if (refused) return refused;
      let authInfo: AuthInfo | undefined;
      if (settings.auth) {
        const result = await authenticate(request, settings.auth, context, "mcp");
        if (result.refusal) return result.refusal;
        const { principal } = result;
        authInfo = {
          token: "",
          clientId: principal.subject,
          scopes: [],
          extra: { [PRINCIPAL]: principal },
        };
      }
      // GET would open a stream for messages outside any call, and this server sends none.
      if (!methods.includes(request.method)) {
        return refusal(405, "Method Not Allowed", { allow: methods.join(", ") });
      }
      // The port opens before the routes start, and no client may see half of the tools.
      if (context.status === "starting") await context.start().catch(() => {});
      const body = await read(request);
      if (body instanceof Response) return body;
      // During a drain, a client may still cancel its call.
      const isNotice = !Object.hasOwn(Object(body.parsedBody), "id");
      if (closed || (context.status !== "running" && !isNotice)) return unavailable();
      const given = { ...body, authInfo };
      return sessions && await isLegacyRequest(request, body.parsedBody)
        ? await sessions.answer(request, given)
        : await stateless.fetch(request, given);
    },
    close() {
      closed = true;
      bodies.rest();
      return Promise.all([sessions?.close(), stateless.close()]);
    },
  };
}
