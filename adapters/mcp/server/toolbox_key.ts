import type { TypedStoreKey } from "../../../src/api/config.ts";
import type { Toolbox } from "./toolbox.ts";

/** Kept apart from the toolbox, so that `/rpc` can declare tools without loading the MCP SDK. */
export const TOOLBOX: TypedStoreKey<Toolbox> = Symbol.for("routecraft.adapter.mcp.toolbox");
