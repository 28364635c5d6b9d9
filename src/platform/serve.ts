import { fieldOf, messageOf, RoutecraftError } from "../errors.ts";
import type { MaybePromise } from "../values/maybe_promise.ts";
import { readEnv } from "./env.ts";
import type { FetchHandler } from "./fetch_handler.ts";
import { runtimeName } from "./runtime.ts";
import { listenOnBun, listenOnDeno, listenOnNode } from "./servers.ts";

/** Where to listen. */
export interface ServeOptions {
  /** 0 takes a free port. */
  port: number;
  /** Default: `HOST`, else loopback. */
  host?: string | undefined;
  /** How a user chooses another port, for the message when this one is taken. */
  portSetting: string;
}

/** An open port. */
export interface Server {
  readonly host: string;
  readonly port: number;
  /** Such as `http://127.0.0.1:3000`. */
  readonly url: string;
  /** Lets the responses under way finish, and cuts those that are left after `graceMs`. */
  close(graceMs: number): Promise<void>;
}

/** Whether this runtime can open a port at all. Workers and browsers cannot. */
export function canListen(): boolean {
  return ["deno", "bun", "node"].includes(runtimeName());
}

/** Opens a port with the runtime's own server. Rejects with the cause and the fix if it cannot. */
export function serve(handler: FetchHandler, options: ServeOptions): Promise<Server> {
  const runtime = runtimeName();
  const listen = runtime === "deno" ? listenOnDeno : runtime === "bun" ? listenOnBun : listenOnNode;
  return openPort((host, port) => listen(handler, host, port), options);
}

/** Like {@link serve}, for a server of the caller's own. */
export async function openPort(
  listen: (host: string, port: number) => MaybePromise<Pick<Server, "port" | "close">>,
  options: ServeOptions,
): Promise<Server> {
  const host = options.host ?? (readEnv("HOST")?.trim() || "127.0.0.1");
  const address = (port: number): string => `${host.includes(":") ? `[${host}]` : host}:${port}`;
  if (!canListen()) {
    throw new RoutecraftError("RC5003", "This runtime cannot open a port.", {
      suggestion: "Export the context as the default, so that the platform calls its fetch().",
    });
  }
  try {
    const { port, close } = await listen(host, options.port);
    return { host, port, url: `http://${address(port)}`, close };
  } catch (cause) {
    const [problem, suggestion] = explain(cause, options.portSetting);
    throw new RoutecraftError("RC5010", `Cannot listen on ${address(options.port)}: ${problem}.`, {
      cause,
      suggestion,
      retryable: false,
    });
  }
}

function explain(cause: unknown, portSetting: string): [problem: string, suggestion: string] {
  const text = `${fieldOf(cause, "name")} ${fieldOf(cause, "code")} ${messageOf(cause)}`;
  if (/AddrInUse|EADDRINUSE/.test(text)) {
    return ["the port is in use", `Stop the program that has it, or set ${portSetting}.`];
  }
  if (/NotCapable/.test(text)) return ["Deno has no permission", "Run with --allow-net."];
  if (/PermissionDenied|EACCES/.test(text)) {
    return ["this user may not open it", `Set ${portSetting} to a port from 1024 up.`];
  }
  return [
    messageOf(cause).replace(/\.$/, ""),
    "Check that the host is an address of this machine.",
  ];
}
