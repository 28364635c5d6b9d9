import {
  Client,
  ProtocolError,
  ProtocolErrorCode,
  SdkErrorCode,
} from "@modelcontextprotocol/client";
import { CfWorkerJsonSchemaValidator } from "@modelcontextprotocol/client/validators/cf-worker";
import type { CraftContext } from "../../../src/api/context.ts";
import { fieldOf, messageOf, RoutecraftError } from "../../../src/errors.ts";
import { ownCauseOf } from "../../http/checked_fetch.ts";
import { type McpToolInfo, registryOf } from "../registry.ts";

/** The way to one server, which connects again by itself. */
export interface Link {
  /** Names the server in messages. */
  readonly what: string;
  readonly timeoutMs: number;
  /** Connects ahead of the first call. Rejects if the context should not start without it. */
  start(): Promise<void>;
  /** Calls `work` with a connected client. `wait` bounds the wait for one. */
  use<Result>(
    wait: (connecting: Promise<Client>) => Promise<Client>,
    work: (client: Client) => Promise<Result>,
  ): Promise<Result>;
  /** Hides its credentials in a text. */
  scrub(text: string): string;
  close(): Promise<void>;
}

/** Who this context says it is. */
export interface Identity {
  name: string;
  version: string;
}

const EXCERPT_LENGTH = 500;

/** A client, which keeps the registry up to date if the server has a `serverId`. */
export function clientOf(
  context: CraftContext,
  { name, version }: Identity,
  mode: "legacy" | "auto",
  serverId: string | undefined,
): Client {
  const client = new Client({ name, version }, {
    versionNegotiation: { mode },
    // The default one generates code.
    jsonSchemaValidator: new CfWorkerJsonSchemaValidator(),
  });
  client.setNotificationHandler(
    "notifications/tools/list_changed",
    () => registerTools(context, client, serverId),
  );
  return client;
}

/** Lists a server's tools in the registry. One that cannot list them can still be called. */
export async function registerTools(
  context: CraftContext,
  client: Client,
  serverId: string | undefined,
  timeout?: number,
): Promise<void> {
  if (serverId === undefined || !client.getServerCapabilities()?.tools) return;
  const listed = await client.listTools(undefined, { timeout, cacheMode: "refresh" })
    .catch(() => context.logger.debug(`The MCP server "${serverId}" did not list its tools.`));
  if (!listed) return;
  const registry = registryOf(context);
  for (const [key, tool] of registry) if (tool.serverId === serverId) registry.delete(key);
  for (const { name, description, inputSchema, outputSchema, annotations } of listed.tools) {
    const info = { name, serverId, description, inputSchema, outputSchema, annotations };
    registry.set(`${serverId}:${name}`, info as McpToolInfo);
  }
}

/** What the SDK threw, with a code. It is not kept as the cause, since it may quote a credential. */
export function failureOf(error: unknown, what: string, link: Link): RoutecraftError {
  const own = ownCauseOf(error);
  if (own) return own;
  const message = `${what} failed: ${link.scrub(messageOf(error)).slice(0, EXCERPT_LENGTH)}`;
  const [code, status] = [fieldOf(error, "code"), fieldOf(error, "status")];
  if (code === SdkErrorCode.RequestTimeout) {
    const suggestion = "Raise timeoutMs, or have the tool report progress.";
    return new RoutecraftError("RC5011", `${what} timed out.`, { suggestion });
  }
  if (typeof status === "number") {
    const suggestion = status === 404 ? "Check the url, which usually ends in /mcp." : undefined;
    const details = { status };
    return new RoutecraftError(status === 404 ? "RC5014" : "RC5015", message, {
      suggestion,
      details,
    });
  }
  if (error instanceof ProtocolError) {
    const isRefusal = [
      ProtocolErrorCode.InvalidRequest,
      ProtocolErrorCode.MethodNotFound,
      ProtocolErrorCode.InvalidParams,
    ].includes(error.code);
    return new RoutecraftError(isRefusal ? "RC5015" : "RC5001", message, { details: { code } });
  }
  const isLost = code === SdkErrorCode.ConnectionClosed || code === SdkErrorCode.NotConnected;
  return new RoutecraftError(isLost ? "RC5010" : "RC6006", message);
}
