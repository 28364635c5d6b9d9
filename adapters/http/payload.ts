import { messageOf, show } from "../../src/errors.ts";
import { attempt, type MaybePromise } from "../../src/values/maybe_promise.ts";
import { tooLarge } from "./body.ts";
import { formOf, multipartOf } from "./form.ts";
import type { JsonReader } from "./json_reader.ts";
import { charsetInside, mediaTypeOf, readUpTo } from "./media.ts";
import { Refusal } from "./refusal.ts";
import { requestTextOf } from "./request_text.ts";

type Bytes = Uint8Array<ArrayBuffer>;

/** A request's payload, read as its headers say. Throws a {@link Refusal} if it is not that. */
export function payloadOf(
  bytes: Bytes,
  headers: Record<string, string | undefined>,
  limit: number,
  readJson: JsonReader,
): MaybePromise<unknown> {
  if (bytes.length === 0) return undefined;
  const type = headers["content-type"];
  const encoding = headers["content-encoding"]?.toLowerCase() ?? "identity";
  if (encoding === "identity") return parse(bytes, type, readJson);
  return inflate(bytes, encoding, limit).then((plain) => parse(plain, type, readJson));
}

function parse(bytes: Bytes, type: string | undefined, readJson: JsonReader): unknown {
  const { kind, charset } = mediaTypeOf(type);
  if (kind === "bytes") return bytes;
  if (kind === "multipart") return multipartOf(bytes, type!);
  if (kind === "form") return formOf(bytes, charset);
  if (kind === "text") return requestTextOf(bytes, charset ?? charsetInside(bytes));
  const text = requestTextOf(bytes, charset);
  return attempt(() => readJson(text), (value) => value, refuseJson);
}

function refuseJson(error: unknown): never {
  throw new Refusal(400, `The body is not valid JSON: ${messageOf(error)}`);
}

async function inflate(bytes: Bytes, encoding: string, limit: number): Promise<Bytes> {
  if (encoding !== "gzip" && encoding !== "deflate") {
    throw new Refusal(415, `The Content-Encoding ${show(encoding)} is not known. Send gzip.`);
  }
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream(encoding));
  const plain = await readUpTo(stream, limit).catch(() => {
    throw new Refusal(400, `The body is not valid ${encoding}.`);
  });
  if (plain.length > limit) throw tooLarge(limit);
  return plain;
}
