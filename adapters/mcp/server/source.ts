import type { Destination, Source } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import { direct } from "../../../src/builtin/direct.ts";
import { show } from "../../../src/errors.ts";
import { whenAborted } from "../../../src/kit/mod.ts";
import { type StandardSchema, standardSchema } from "../../../src/values/standard_schema.ts";
import { ADAPTER_ID, type McpToolAnnotations } from "../registry.ts";
import { argumentsSchemaOf, resultSchemaOf } from "../tool_schemas.ts";
import { TOOLBOX } from "./toolbox_key.ts";
import * as is from "../../../src/options.ts";

/** The options of a tool. */
export interface McpServerOptions {
  /** What it does and when to use it, written for a model. */
  description: string;
  /** Checks the arguments, and is listed as their JSON Schema. Its output becomes the body. */
  schema?: StandardSchema;
  /** Checks the headers, which then include the plain entries of the call's `_meta`. */
  headerSchema?: StandardSchema;
  /** Checks the final body, and is listed as the JSON Schema of the result. */
  outputSchema?: StandardSchema;
  /** Words to find it by, for the registry and the plugin's `tools` filter. */
  keywords?: readonly string[];
  /** Hints for the client, such as that it only reads. */
  annotations?: McpToolAnnotations;
}

const toolName: is.Rule = [
  'up to 128 letters, digits, "_", "-" and "."',
  (value) => /^[\w.-]{1,128}$/.test(value as string),
];

function check(owner: string, options: McpServerOptions): void {
  is.checkOptions(owner, options, {
    description: is.text,
    schema: standardSchema,
    headerSchema: standardSchema,
    outputSchema: standardSchema,
    keywords: is.texts,
    annotations: is.record,
  }, ["description"]);
  is.checkOptions(`${owner}'s annotations`, options.annotations ?? {}, {
    title: is.text,
    readOnlyHint: is.flag,
    destructiveHint: is.flag,
    idempotentHint: is.flag,
    openWorldHint: is.flag,
  });
}

/** A tool, which is also the `direct` endpoint of its name. */
export function mcpTool(
  name: string,
  options?: McpServerOptions,
): Source & Destination<unknown, unknown> & { options?: McpServerOptions } {
  is.checkValue("mcp()", "a tool's name", name, toolName);
  const owner = `mcp(${show(name)})`;
  if (options !== undefined) check(owner, options);
  const { description, schema, headerSchema, outputSchema, keywords, annotations } = options ?? {};
  const endpoint = direct(name, { description, schema, headerSchema, keywords });
  // Such a tool is usually the door to that route, and would otherwise call itself.
  const hasNamesake = (context: CraftContext): boolean =>
    context.getRoutes().some(({ definition: { source } }) =>
      source.adapterId === endpoint.adapterId && source.address === name
    );

  return {
    adapterId: ADAPTER_ID,
    address: name,
    options,
    answersRoutes: true,
    endless: true,
    accept: endpoint.accept,
    send: endpoint.send,
    getMetadata: () => ({ toolName: name }),
    checkRole(role) {
      if (role === "source" || !options) return;
      const suggestion = 'To call a tool of another server, write mcp("server:tool").';
      throw is.badOption(owner, "with a description it belongs in from()", suggestion);
    },
    async subscribe(context, handler, controller, onReady, route) {
      const toolbox = context.getStore(TOOLBOX);
      if (!toolbox) {
        const suggestion = "Add mcpPlugin() to the configuration's plugins.";
        throw is.badOption(owner, "nothing serves the tool", suggestion);
      }
      const what = `of tool ${show(name)}`;
      const info = {
        name,
        description,
        keywords,
        annotations,
        inputSchema: await argumentsSchemaOf(schema, `The schema ${what}`),
        outputSchema: outputSchema &&
          await resultSchemaOf(outputSchema, `The outputSchema ${what}`),
      };
      const remove = toolbox.add({ info, handler, route, outputSchema, headerSchema });
      try {
        await toolbox.open();
        if (hasNamesake(context)) {
          onReady();
          await whenAborted(controller.signal);
        } else await endpoint.subscribe(context, handler, controller, onReady, route);
      } finally {
        remove();
      }
    },
  };
}
