import { messageOf } from "../../src/errors.ts";
import { redactText } from "../../src/logging/redact.ts";
import { toBase64 } from "../../src/values/base64.ts";
import { bytesOf, isBinary, isPlainObject, isSequence } from "../../src/values/plain.ts";
import { parseWith, type StandardSchema } from "../../src/values/standard_schema.ts";
import { isReply, withoutCredentials } from "../http/credentials.ts";

/** One piece of a result: text, an image, audio, a resource or a link to one. */
export type Block = Record<string, unknown> & { type: string };

/** What a tool answers, in MCP's form. */
export interface ToolResult {
  content: Block[];
  structuredContent?: unknown;
  isError?: boolean;
}

const RESULT_KEYS = ["content", "structuredContent", "isError", "_meta"];
const BLOCK_KEYS = new Map([
  ["text", { required: ["text"], optional: [] }],
  ["image", { required: ["data", "mimeType"], optional: [] }],
  ["audio", { required: ["data", "mimeType"], optional: [] }],
  ["resource", { required: ["resource"], optional: [] }],
  ["resource_link", {
    required: ["uri", "name"],
    optional: ["title", "description", "mimeType", "size", "icons"],
  }],
]);
const STACK_FRAME = /\n\s+at .*(:\d+|\(native\)|<anonymous>|\(index \d+\)).*/g;

/** A record that has a `type` and other fields of its own is data, and is not taken for content. */
function isBlock(value: unknown): value is Block {
  if (!isPlainObject(value)) return false;
  const keys = BLOCK_KEYS.get(value.type as string);
  if (!keys) return false;
  const known = ["type", "annotations", "_meta", ...keys.required, ...keys.optional];
  const fits = (key: string): boolean =>
    key === "resource"
      ? isPlainObject(value.resource) && typeof value.resource.uri === "string"
      : typeof value[key] === "string" || (key === "data" && isBinary(value.data));
  return keys.required.every(fits) && Object.keys(value).every((key) => known.includes(key));
}

const isBlocks = (value: unknown): value is Block[] =>
  Array.isArray(value) && value.length > 0 && value.every(isBlock);

function isResult(value: unknown): value is ToolResult {
  return isPlainObject(value) && isBlocks(value.content) &&
    Object.keys(value).every((key) => RESULT_KEYS.includes(key));
}

/** JSON text, with what `JSON.stringify` would refuse or write as `{}`, and no reply's credentials. */
export function jsonTextOf(value: unknown): string {
  return JSON.stringify(value, function (this: Record<string, unknown>, key, item) {
    // Node's Buffer has become an array of numbers by now.
    const original = this[key];
    if (isBinary(original)) return toBase64(bytesOf(original));
    if (typeof item === "bigint") return item.toString();
    if (isReply(item)) return withoutCredentials(item);
    if (item instanceof Map) return Object.fromEntries(item);
    if (item instanceof Set) return [...item];
    if (!isSequence(item) || Array.isArray(item)) return item;
    throw new TypeError("It holds a stream or an iterator. Collect that into an array first.");
  }) ?? "null";
}

async function blockOf(file: Blob): Promise<Block> {
  const data = toBase64(new Uint8Array(await file.arrayBuffer()));
  const mimeType = file.type || "application/octet-stream";
  const [type] = mimeType.split("/");
  if (type === "image" || type === "audio") return { type, data, mimeType };
  const uri = `attachment:${encodeURIComponent((file as File).name ?? "result")}`;
  return { type: "resource", resource: { uri, mimeType, blob: data } };
}

export function textResult(text: string, isError = false): ToolResult {
  return { content: [{ type: "text", text }], ...isError && { isError } };
}

/** A route's final body as a result. Throws if it breaks `outputSchema`, or JSON cannot hold it. */
export async function resultOf(body: unknown, outputSchema?: StandardSchema): Promise<ToolResult> {
  const checked = (value: unknown): unknown =>
    outputSchema ? parseWith(outputSchema, value, "Its outputSchema") : value;
  const plain = (result: ToolResult): ToolResult => JSON.parse(jsonTextOf(result));
  if (isResult(body)) {
    if (body.isError || !outputSchema) return plain(body);
    if ("structuredContent" in body) {
      return plain({ ...body, structuredContent: await checked(body.structuredContent) });
    }
  }
  if (!outputSchema) {
    if (body === undefined) return { content: [] };
    if (typeof body === "string") return textResult(body);
    if (isBlock(body) || isBlocks(body)) return plain({ content: [body].flat() });
    if (isBinary(body)) body = new Blob([bytesOf(body)]);
    if (body instanceof Blob) return { content: [await blockOf(body)] };
  }
  const text = jsonTextOf(await checked(body));
  const structuredContent = JSON.parse(text);
  const shown = typeof structuredContent === "string" ? structuredContent : text;
  return { ...textResult(shown), structuredContent };
}

/** What a model is told of a failure: its message, without secrets or a stack that it quotes. */
export function failureText(error: unknown): string {
  return redactText(messageOf(error).replace(STACK_FRAME, "")) || "The tool failed.";
}

export function dropText(reason: string | undefined): string {
  return `There is no result, because the call was dropped: ${redactText(String(reason))}`;
}
