import type { CraftContext } from "../../src/api/context.ts";
import type { ConnectRouter } from "./interceptors/connect_types.ts";
import type { DescService } from "./protobuf_types.ts";

/** A service that tells of the server itself, as `Healthcheck()` and `Reflection()` make. */
export interface Protocol {
  /** Adds its methods. Its calls count toward no limit, and are answered while the server stops. */
  register(router: ConnectRouter, server: ServerView): void;
}

/** What a {@link Protocol} may know of its server. */
export interface ServerView {
  /** The context, if this is the server of its `rpc()` sources. */
  readonly context: CraftContext | undefined;
  /** Aborts when the server begins to stop. Every stream of a protocol must then end. */
  readonly stopping: AbortSignal;
  /** The services so far, those of protocols included. */
  services(): DescService[];
  /** Answers plain GET requests for a path. */
  get(path: string, answer: (url: URL) => Response): void;
}
