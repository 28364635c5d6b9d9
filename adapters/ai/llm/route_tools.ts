import type { CraftContext } from "../../../src/api/context.ts";
import type { Exchange } from "../../../src/api/exchange.ts";
import { DirectAdapter } from "../../../src/builtin/direct.ts";
import { fieldOf, messageOf, show } from "../../../src/errors.ts";
import { badOption, callRoute } from "../../../src/kit/mod.ts";
import type { StandardSchema } from "../../../src/values/standard_schema.ts";
import { type JsonSchema, toJsonSchema } from "../../schema/json_schema.ts";
import { dropText, failureText, resultOf } from "../../mcp/tool_result.ts";
import { boxed } from "./schemas.ts";

/** A route, as a model is offered it. */
export interface RouteTool {
  name: string;
  description: string | undefined;
  schema: JsonSchema;
  /** Gives the text of its result. Rejects with what the model may be told of a failure. */
  call(input: unknown, caller: Exchange): Promise<string>;
}

const LONGEST_NAME = 60;

/** A name that every provider takes, and that no tool in `taken` has. */
function nameFor(endpoint: string, taken: RouteTool[]): string {
  const plain = endpoint.replace(/[^\w-]/g, "_").replace(/^[\d-]|^__proto__$/, "_$&").slice(
    0,
    LONGEST_NAME,
  );
  let name = plain;
  for (let count = 2; taken.some((tool) => tool.name === name); count++) name = `${plain}_${count}`;
  return name;
}

/** Throws RC5003 for an endpoint that no route of the context consumes. */
export async function routeToolsOf(
  context: CraftContext,
  endpoints: readonly string[],
  owner: string,
): Promise<RouteTool[]> {
  const registry = context.getStore(DirectAdapter.ADAPTER_DIRECT_REGISTRY);
  const tools: RouteTool[] = [];
  for (const endpoint of new Set(endpoints)) {
    const consumer = registry?.get(endpoint);
    if (!consumer) {
      const known = [...registry?.keys() ?? []].map(show).join(", ") || "none";
      const problem = `tools names ${show(endpoint)}, which no direct or mcp route is`;
      throw badOption(owner, problem, `Known endpoints: ${known}.`);
    }
    const { schema, unbox } = boxed(
      consumer.schema
        ? await toJsonSchema(consumer.schema, `The schema of tool ${show(endpoint)}`)
        : { type: "object", properties: {} },
      "input",
    );
    // It may keep fields of an `mcp` route's result from any model.
    const outputSchema = context.getRoutes()
      .filter(({ definition }) => definition.source.address === endpoint)
      .map(({ definition }) => fieldOf(fieldOf(definition.source, "options"), "outputSchema"))
      .find(Boolean) as StandardSchema | undefined;
    tools.push({
      name: nameFor(endpoint, tools),
      description: consumer.description,
      schema,
      call: (input, caller) => textFrom(endpoint, unbox(input), caller, outputSchema),
    });
  }
  return tools;
}

async function textFrom(
  endpoint: string,
  body: unknown,
  caller: Exchange,
  outputSchema: StandardSchema | undefined,
): Promise<string> {
  try {
    const { body: answer, dropped } = await callRoute(caller, endpoint, body);
    if (dropped !== undefined) return dropText(dropped);
    const { content, isError } = await resultOf(answer, outputSchema);
    const text = content
      .map((block) =>
        block.text ?? fieldOf(block.resource, "text") ?? block.uri ?? `[${block.type} left out]`
      )
      .join("\n");
    if (isError) throw new Error(text);
    return text || "Done.";
  } catch (error) {
    caller.signal.throwIfAborted();
    caller.logger.warn(
      { err: error },
      `A model's call to ${show(endpoint)} failed: ${messageOf(error)}`,
    );
    throw new Error(failureText(error));
  }
}
