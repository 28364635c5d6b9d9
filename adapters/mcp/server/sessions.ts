import {
  type AuthInfo,
  isInitializeRequest,
  WebStandardStreamableHTTPServerTransport,
} from "@modelcontextprotocol/server";
import { setDelay } from "../../../src/resilience/sleep.ts";
import { refusal } from "./guard.ts";
import { serverOf } from "./protocol.ts";
import type { Toolbox } from "./toolbox.ts";

interface Session {
  id: string;
  transport: WebStandardStreamableHTTPServerTransport;
  /** Who opened it. Nobody else may use it. */
  subject: string | undefined;
  calls: number;
  cancelExpiry?: () => void;
}

interface Given {
  parsedBody: unknown;
  authInfo: AuthInfo | undefined;
}

/** The sessions of clients that begin with `initialize`. */
export class Sessions {
  readonly #toolbox: Toolbox;
  /** The one that was used last comes last. */
  readonly #open = new Map<string, Session>();

  constructor(toolbox: Toolbox) {
    this.#toolbox = toolbox;
  }

  async answer(request: Request, given: Given): Promise<Response> {
    if (isInitializeRequest(given.parsedBody)) return await this.#begin(request, given);
    const id = request.headers.get("mcp-session-id");
    if (!id) return refusal(400, "Send initialize first, and then its Mcp-Session-Id header.");
    const session = this.#open.get(id);
    if (!session || session.subject !== given.authInfo?.clientId) {
      return refusal(404, "The session is not known, or has expired. Send initialize again.");
    }
    this.#touch(session);
    return await session.transport.handleRequest(request, given);
  }

  close(): Promise<unknown> {
    return Promise.all([...this.#open.values()].map(({ transport }) => transport.close()));
  }

  async #begin(request: Request, given: Given): Promise<Response> {
    const { context, settings: { maxSessions } } = this.#toolbox;
    // Many clients leave without closing their session, so a new one takes the oldest's place.
    if (this.#open.size >= maxSessions) {
      const idle = [...this.#open.values()].find(({ calls }) => calls === 0);
      if (!idle) {
        const message = `Every session is busy, and maxSessions is ${maxSessions}.`;
        return refusal(503, message, { "retry-after": "1" });
      }
      idle.transport.close();
    }
    const id = crypto.randomUUID();
    let announced = false;
    const transport = new WebStandardStreamableHTTPServerTransport({
      sessionIdGenerator: () => id,
      onsessioninitialized() {
        announced = true;
        context.emit("plugin:mcp:session:created", { sessionId: id });
      },
    });
    // Its `initialize` counts as a call, so that it is not evicted before it is answered.
    const session: Session = { id, transport, subject: given.authInfo?.clientId, calls: 1 };
    const leave = (): void => {
      session.calls--;
      this.#touch(session);
    };
    const server = serverOf(this.#toolbox, (call) => {
      session.calls++;
      call.then(leave, leave);
    });
    server.onclose = () => {
      session.cancelExpiry?.();
      this.#open.delete(id);
      if (announced) context.emit("plugin:mcp:session:closed", { sessionId: id });
    };
    this.#open.set(id, session);
    try {
      await server.connect(transport);
      return await transport.handleRequest(request, given);
    } finally {
      if (announced) leave();
      else await server.close();
    }
  }

  #touch(session: Session): void {
    if (!this.#open.delete(session.id)) return;
    this.#open.set(session.id, session);
    session.cancelExpiry?.();
    // The end of a call sets it again.
    session.cancelExpiry = setDelay(() => {
      if (session.calls === 0) session.transport.close();
    }, this.#toolbox.settings.sessionTimeoutMs);
  }
}
