import type { Output } from "ai";
import { fieldOf, messageOf, RoutecraftError, show } from "../../../src/errors.ts";
import { parseWith, type StandardSchema } from "../../../src/values/standard_schema.ts";
import { toJsonSchema } from "../../schema/json_schema.ts";
import { boxed, close } from "./schemas.ts";

/** How to ask for structured output, and how to read it. */
export interface Structure {
  /** Only asks: the SDK's own parser refuses JSON in a code fence. */
  request: Output.Output;
  strict: boolean;
  /** Throws RC5002, which is retryable here, if the text holds no value of the schema. */
  read(text: string): Promise<unknown>;
}

/** Where a reply's JSON may be, the likeliest place first. */
function candidatesIn(reply: string): string[] {
  // A reasoning model on Ollama may put its thoughts, drafts and all, before the answer.
  const text = reply.replace(/^\s*<think>[^]*?<\/think>/, "");
  const between = (open: string, close: string): string =>
    text.slice(text.indexOf(open), text.lastIndexOf(close) + close.length);
  const fenced = text.split("```").filter((_, at) => at % 2 === 1).reverse();
  // The outermost fence comes first, since a string in the JSON may hold a fence of its own.
  const blocks = [between("```", "```").slice(3, -3), ...fenced];
  return [
    text,
    ...blocks.map((block) => block.replace(/^json\w*/i, "")),
    ...[between("{", "}"), between("[", "]")].sort((a, b) => b.length - a.length),
  ];
}

function jsonIn(text: string): { value: unknown } | undefined {
  for (const candidate of candidatesIn(text)) {
    try {
      return { value: JSON.parse(candidate) };
    } catch {
      // The next may be the one.
    }
  }
}

export async function structureOf(outputSchema: StandardSchema, what: string): Promise<Structure> {
  const json = await toJsonSchema(outputSchema, `The outputSchema of ${what}`);
  const { schema, unbox } = boxed(json, "result");
  return {
    ...close(schema),
    request: {
      name: "object",
      responseFormat: Promise.resolve({ type: "json", schema }),
      parseCompleteOutput: ({ text }) => Promise.resolve(text),
      parsePartialOutput: () => Promise.resolve(undefined),
      createElementStreamTransform: () => undefined,
    },
    async read(text) {
      const found = jsonIn(text);
      const refuse = (message: string, issues?: unknown): RoutecraftError =>
        new RoutecraftError("RC5002", message, { retryable: true, details: { text, issues } });
      if (!found) throw refuse(`${what} did not answer in JSON: ${show(text)}`);
      try {
        return await parseWith(outputSchema, unbox(found.value), `The outputSchema of ${what}`);
      } catch (error) {
        if (!(error instanceof RoutecraftError)) throw error;
        throw refuse(messageOf(error), fieldOf(error.details, "issues"));
      }
    },
  };
}
