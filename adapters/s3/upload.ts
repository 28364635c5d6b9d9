import { fieldOf, RoutecraftError } from "../../src/errors.ts";
import type { Pieces } from "../file/storage/storage.ts";
import type { S3Client, S3Request } from "./client.ts";
import { textOf } from "./replies.ts";

/** R2 wants every part but the last to have the same size. */
const PART_BYTES = 8 * 1024 * 1024;
const MOST_PARTS = 10_000;
const PARTS_IN_FLIGHT = 3;

const TYPES: Record<string, string> = {
  csv: "text/csv",
  gz: "application/gzip",
  html: "text/html",
  json: "application/json",
  jsonl: "application/jsonl",
  txt: "text/plain",
  xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
  xml: "application/xml",
};

/** Gives full parts, and last one that is shorter and may be empty. */
async function* partsOf(pieces: Pieces): AsyncIterable<Uint8Array> {
  let part = new Uint8Array();
  let size = 0;
  let isFirst = true;
  for await (let piece of pieces) {
    for (; size === 0 && piece.length >= PART_BYTES; isFirst = false) {
      yield piece.subarray(0, PART_BYTES);
      piece = piece.subarray(PART_BYTES);
    }
    while (piece.length > 0) {
      const taken = piece.subarray(0, PART_BYTES - size);
      // Most files are small, so the first part grows as it needs to.
      if (size + taken.length > part.length) {
        const grown = new Uint8Array(
          isFirst ? Math.min(PART_BYTES, size * 4 + taken.length) : PART_BYTES,
        );
        grown.set(part.subarray(0, size));
        part = grown;
      }

      part.set(taken, size);
      size += taken.length;
      piece = piece.subarray(taken.length);
      if (size < PART_BYTES) continue;
      yield part;
      [part, size, isFirst] = [new Uint8Array(), 0, false];
    }
  }
  yield part.subarray(0, size);
}

/** Writes one object. A large one goes in parts, which are removed again if it fails. */
export async function upload(
  client: S3Client,
  key: string,
  pieces: Pieces,
  signal: AbortSignal | undefined,
  onLeftBehind: (error: unknown) => void,
): Promise<void> {
  const ending = key.slice(key.lastIndexOf(".") + 1).toLowerCase();
  const headers = {
    "content-type": Object.hasOwn(TYPES, ending) ? TYPES[ending] : "application/octet-stream",
  };
  const call = (method: string, more: Partial<S3Request>): ReturnType<S3Client["call"]> =>
    client.call({ verb: "write", method, key, signal, ...more });
  const parts: Promise<string>[] = [];
  let uploadId: string | undefined;
  try {
    for await (const body of partsOf(pieces)) {
      if (!uploadId && body.length < PART_BYTES) return void await call("PUT", { headers, body });
      if (body.length === 0) break;
      // An abort at this moment would lose the id, without which nothing can be cleaned up.
      uploadId ??= textOf(
        (await call("POST", {
          headers,
          query: { uploads: "" },
          result: "UploadId",
          signal: undefined,
        })).text,
        "UploadId",
      )!;
      if (parts.length === MOST_PARTS) {
        const problem = `it is larger than ${MOST_PARTS} parts of ${PART_BYTES} bytes`;
        throw new RoutecraftError("RC6004", `Cannot write ${client.address}${key}: ${problem}.`, {
          suggestion: "Write several files.",
        });
      }
      const partNumber = String(parts.length + 1);
      const part = call("PUT", { query: { partNumber, uploadId }, body }).then(({ headers }) =>
        `<Part><PartNumber>${partNumber}</PartNumber><ETag>${headers.get("etag")}</ETag></Part>`
      );
      // It is awaited later, and must not count as unhandled until then.
      part.catch(() => {});
      parts.push(part);
      await parts.at(-PARTS_IN_FLIGHT);
    }
    const body = `<CompleteMultipartUpload>${
      (await Promise.all(parts)).join("")
    }</CompleteMultipartUpload>`;
    const result = "CompleteMultipartUploadResult";
    await call("POST", { query: { uploadId: uploadId! }, body, result });
  } catch (error) {
    // A part that arrived after the abort would stay on the server.
    await Promise.allSettled(parts);
    if (uploadId) {
      await call("DELETE", { query: { uploadId }, signal: undefined })
        .catch((error) => fieldOf(error, "code") === "RC5014" || onLeftBehind(error));
    }
    throw error;
  }
}
