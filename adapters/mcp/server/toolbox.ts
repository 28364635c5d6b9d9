import type { Handler, Route } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import { hostOf } from "../../../src/kit/mod.ts";
import { RoutecraftError, show } from "../../../src/errors.ts";
import type { StandardSchema } from "../../../src/values/standard_schema.ts";
import type { Settings } from "../plugin_options.ts";
import { type McpToolInfo, registryOf } from "../registry.ts";

/** A running `mcp()` route. */
export interface Tool {
  info: McpToolInfo;
  handler: Handler<unknown>;
  route: Route;
  outputSchema: StandardSchema | undefined;
  headerSchema: StandardSchema | undefined;
}

/** One context's tools, and the way by which clients reach them. */
export class Toolbox {
  readonly context: CraftContext;
  readonly settings: Settings;
  /** The tools that the `tools` option lets clients see. */
  readonly exposed = new Map<string, Tool>();
  /** How many calls are unanswered. */
  pending = 0;
  readonly #serve: (toolbox: Toolbox) => Promise<void>;
  #opening: Promise<void> | undefined;

  /** `serve` opens the transport. */
  constructor(
    context: CraftContext,
    settings: Settings,
    serve: (toolbox: Toolbox) => Promise<void>,
  ) {
    this.#serve = serve;
    this.context = context;
    this.settings = settings;
  }

  /** Adds a tool, and returns the function that removes it. Throws if its name is taken. */
  add(tool: Tool): () => void {
    const { name } = tool.info;
    const registry = registryOf(this.context);
    if (registry.has(name)) {
      throw new RoutecraftError("RC5003", `Two routes are the MCP tool ${show(name)}.`, {
        suggestion: "Give one of them another name.",
      });
    }
    const { tools = () => true } = this.settings;
    if (typeof tools === "function" ? tools(tool.info) : tools.includes(name)) {
      this.exposed.set(name, tool);
    }
    registry.set(name, tool.info);
    return () => {
      registry.delete(name);
      this.exposed.delete(name);
    };
  }

  /** The exposed tools by name, so that a list is the same whatever order the routes started in. */
  list(): McpToolInfo[] {
    return [...this.exposed.keys()].sort().map((name) => this.exposed.get(name)!.info);
  }

  /** Lets clients in, unless that is done. */
  open(): Promise<void> {
    return this.#opening ??= this.#open();
  }

  async #open(): Promise<void> {
    const { context } = this;
    // A replay of dead letters runs beside the real server.
    if (hostOf(context).onlyReplays) return;
    context.once("context:started", () => this.#announce());
    await this.#serve(this);
  }

  #announce(): void {
    const { context, settings } = this;
    const tools = this.list().map(({ name }) => name);
    for (const name of Array.isArray(settings.tools) ? settings.tools : []) {
      if (tools.includes(name)) continue;
      context.logger.warn(`mcpPlugin({ tools }) names ${show(name)}, which no route is.`);
    }
    context.logger.info(`MCP tools: ${tools.join(", ") || "none"}`);
    context.emit("plugin:mcp:server:tools:exposed", { tools, count: tools.length });
  }
}
