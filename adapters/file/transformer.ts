/**
 * A format under `transform()`, where the body stands in for the file.
 *
 * @module
 */
import type { Transformer } from "../../src/api/adapter.ts";
import { fieldOf, RoutecraftError, show } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { bytesOf, isBinary } from "../../src/values/plain.ts";
import { fileAdapter } from "./file_adapter.ts";
import { transformerWarning } from "./file_error.ts";
import type { Format } from "./format.ts";
import { unpacked } from "./gzip/streams.ts";
import { FILE_RULES, type FileOptions, settingsOf } from "./options.ts";
import { inputOf } from "./read/stream_input.ts";
import { allBytes, parseWhole } from "./read/whole.ts";
import { joinBytes } from "./text/bytes.ts";
import { contentOf, piecesFor } from "./write/content.ts";

const ALSO_FOR_BODIES = ["mode", "encoding", "bom", "maxFileBytes", "maxRecordBytes"] as const;
const THE_BODY = "the body";

/** A format's options under `transform()`: its own, and those that need no file. */
export type BodyOptions<Options> =
  & Omit<Options, Exclude<keyof FileOptions, "encoding" | "bom" | `max${string}`>>
  & { path?: undefined };

/** The text or bytes in a body, in an HTTP reply or in a mail's attachment. */
async function fileIn(body: unknown, owner: string): Promise<string | Uint8Array> {
  for (const value of [body, fieldOf(body, "body"), fieldOf(body, "content")]) {
    if (typeof value === "string") return value;
    if (isBinary(value)) return bytesOf(value);
    if (value instanceof Blob) return new Uint8Array(await value.arrayBuffer());
  }
  throw new RoutecraftError("RC6006", `${owner} needs text or bytes, but got ${show(body)}.`, {
    suggestion: 'Pick them out in a step before it. To turn rows into a file, set mode: "write".',
  });
}

function formatTransformer(format: Format, options: Partial<FileOptions>): Transformer<unknown> {
  const owner = `${format.name}()`;
  const writing = { format, settings: settingsOf(options), path: THE_BODY };
  const warn = transformerWarning();

  const read = async (body: unknown): Promise<unknown> => {
    const file = await fileIn(body, owner);
    const isText = typeof file === "string";
    // Text has been decoded already, whatever it declares.
    const settings = isText ? { ...writing.settings, encoding: "utf-8" } : writing.settings;
    const input = await unpacked(inputOf(isText ? new TextEncoder().encode(file) : file), THE_BODY);
    const bytes = await allBytes(input, THE_BODY, settings.maxFileBytes, false)
      .finally(() => input.close());
    return await parseWhole(bytes, { ...writing, settings, warn });
  };
  const write = async (body: unknown): Promise<string | Uint8Array> => {
    const pieces = [];
    const isEncoded = options.encoding !== undefined || options.bom;
    for await (const piece of (isEncoded ? contentOf : piecesFor)(body, writing)) {
      pieces.push(piece);
    }
    if (pieces.every((piece) => typeof piece === "string")) return pieces.join("");
    const encoder = new TextEncoder();
    return joinBytes(pieces.map((one) => typeof one === "string" ? encoder.encode(one) : one));
  };

  return {
    adapterId: `routecraft.adapter.${format.name}`,
    checkRole(role) {
      if (role !== "transformer") is.checkValue(owner, "path", undefined, FILE_RULES.path);
      for (const [name, value] of Object.entries(options)) {
        const needsFile = name in FILE_RULES && !ALSO_FOR_BODIES.some((one) => one === name);
        if (value === undefined || (!needsFile && !(name === "mode" && value === "append"))) {
          continue;
        }
        const what = needsFile ? name : "appending";
        throw is.badOption(owner, `${what} needs a file, which transform() lacks`, "Remove it.");
      }
    },
    transform: options.mode === "write" ? write : read,
  };
}

/** A source and destination if the options have a path, and a transformer if they have none. */
export function formatAdapter(
  format: Format,
  options: Partial<FileOptions>,
  asSource?: Partial<FileOptions>,
): unknown {
  if (options.path === undefined) return formatTransformer(format, options);
  const adapter = fileAdapter(format, options as FileOptions, asSource);
  return {
    ...adapter,
    checkRole(role) {
      if (role !== "transformer") return adapter.checkRole!(role);
      const fix = 'Remove path. To fetch a file, use enrich() and mode: "read".';
      throw is.badOption(`${format.name}()`, "under transform() it works on the body", fix);
    },
  } satisfies typeof adapter;
}
