import type { CraftContext } from "../../src/api/context.ts";
import { RoutecraftError } from "../../src/errors.ts";
import { overwritten } from "../file/file_error.ts";
import { type Input, piecesOf } from "../file/read/input.ts";
import { downloadOf, notFound } from "../file/storage/remote.ts";
import type { FileStorage } from "../file/storage/option.ts";
import {
  defineStorage,
  type FileStat,
  type FolderEntry,
  type MoveResult,
  type Pieces,
  type Storage,
  type WriteOptions,
} from "../file/storage/storage.ts";
import { encodedKey, S3Client } from "./client.ts";
import { checkS3Options, type S3Options } from "./options.ts";
import { elementsOf, textOf } from "./replies.ts";
import { upload } from "./upload.ts";

/** The server copies an object up to this size by itself. */
const MOST_COPIED_BYTES = 5 * 1024 ** 3;
/** Otherwise `fetch` would unpack an object that was stored with a content encoding. */
const AS_STORED = { "response-content-encoding": "identity" };

interface ObjectStat extends FileStat {
  etag: string;
}

/** The time is in the version, so that the same content sent again is a new file. */
function statOf(etag: string, size: number, modified: string): ObjectStat {
  const changedAt = Math.floor(Date.parse(modified) / 1000) * 1000;
  etag = etag.replace(/^W\//, "");
  return { isFolder: false, size, version: `${etag} ${changedAt}`, changedAt, etag };
}

class S3Storage implements Storage {
  readonly isObjectStore = true;
  readonly address: string;
  readonly #client: S3Client;
  readonly #context: CraftContext;

  constructor(context: CraftContext, address: string, options: S3Options) {
    this.address = address;
    this.#client = new S3Client(address, options);
    this.#context = context;
  }

  async list(prefix: string): Promise<FolderEntry[]> {
    encodedKey(prefix);
    const entries: FolderEntry[] = [];
    const query: Record<string, string> = {
      "list-type": "2",
      "encoding-type": "url",
      "delimiter": "/",
      prefix,
    };
    for (;;) {
      const { text } = await this.#client.call({ verb: "list", method: "GET", key: "", query });
      if (!text.includes("<ListBucketResult")) {
        throw new RoutecraftError("RC5003", `Cannot list ${this.address}: the reply is not S3's.`, {
          suggestion: "Check endpoint.",
        });
      }
      const isEncoded = textOf(text, "EncodingType") === "url";
      const nameOf = (key = ""): string =>
        (isEncoded ? decodeURIComponent(key.replaceAll("+", " ")) : key).slice(prefix.length);
      for (const object of elementsOf(text, "Contents")) {
        const [key, etag = "", size, modified = ""] = ["Key", "ETag", "Size", "LastModified"]
          .map((field) => textOf(object, field));
        const name = nameOf(key);
        // Consoles make an empty object with the folder's own name.
        if (name) entries.push({ name, kind: "file", stat: statOf(etag, Number(size), modified) });
      }
      for (const folder of elementsOf(text, "CommonPrefixes")) {
        entries.push({ name: nameOf(textOf(folder, "Prefix")).slice(0, -1), kind: "folder" });
      }
      const token = textOf(text, "NextContinuationToken");
      if (textOf(text, "IsTruncated") !== "true" || !token) return entries;
      query["continuation-token"] = token;
    }
  }

  async stat(key: string): Promise<ObjectStat | undefined> {
    if (key.endsWith("/")) return undefined;
    const { status, headers } = await this.#client.call({
      verb: "read",
      method: "HEAD",
      key,
      query: AS_STORED,
      headers: { "accept-encoding": "identity" },
      expects: [404],
    });
    if (status === 404) return undefined;
    const size = Number(headers.get("content-length"));
    return statOf(headers.get("etag") ?? "", size, headers.get("last-modified") ?? "");
  }

  async open(key: string, signal?: AbortSignal): Promise<Input> {
    const stat = await this.stat(key);
    if (!stat) throw notFound(this.address + key);
    return downloadOf(stat.size, (offset) => this.#download(key, stat, offset, signal), signal);
  }

  write(key: string, pieces: Pieces, { signal }: WriteOptions): Promise<void> {
    return upload(
      this.#client,
      key,
      pieces,
      signal,
      (err) =>
        this.#context.logger.warn(
          { err },
          `The parts of ${this.address}${key} could not be removed.`,
        ),
    );
  }

  async move(from: string, to: string, stat: FileStat, isRepeat: boolean): Promise<MoveResult> {
    const there = await this.stat(to);
    // A copy may get another tag, and is then made a second time. That loses nothing.
    if (there && (!isRepeat || there.etag !== (stat as ObjectStat).etag)) return "name is taken";
    const result = there ? "moved" : await this.#copy(from, to, stat as ObjectStat);
    if (result !== "moved") return result;
    const now = await this.stat(from);
    if (now && now.version !== stat.version) return "has changed";
    return await this.remove(from, stat) ?? "moved";
  }

  async remove(key: string, stat?: FileStat): Promise<"has changed" | undefined> {
    const request = { verb: "delete", method: "DELETE", key, expects: [404] };
    if (!stat) return void await this.#client.call(request);
    // Amazon keeps a newer object that comes just now. Some other servers refuse the condition.
    const headers = { "if-match": (stat as ObjectStat).etag };
    const { status } = await this.#client.call({
      ...request,
      headers,
      expects: [400, 404, 412, 501],
    });
    if (status === 400 || status === 501) await this.#client.call(request);
    return status === 412 ? "has changed" : undefined;
  }

  async #copy(from: string, to: string, stat: ObjectStat): Promise<MoveResult> {
    if (stat.size > MOST_COPIED_BYTES) {
      const input = downloadOf(
        stat.size,
        (offset) => this.#download(from, stat, offset),
        undefined,
      );
      await this.write(to, piecesOf(input), {}).finally(() => input.close());
      return "moved";
    }
    const bucket = this.address.slice("s3://".length);
    const headers = {
      "x-amz-copy-source": `/${bucket}${encodedKey(from)}`,
      "x-amz-copy-source-if-match": stat.etag,
    };
    const request = { verb: "write", method: "PUT", key: to, result: "CopyObjectResult" };
    let { status } = await this.#client.call({
      ...request,
      headers: { ...headers, "if-none-match": "*" },
      expects: [400, 412, 501],
    });
    // Not every server can be told to keep an object that has the name already.
    if (status === 400 || status === 501) {
      ({ status } = await this.#client.call({ ...request, headers, expects: [412] }));
    }
    if (status !== 412) return "moved";
    return (await this.stat(from))?.etag === stat.etag && await this.stat(to)
      ? "name is taken"
      : "has changed";
  }

  async *#download(
    key: string,
    { etag, size }: ObjectStat,
    offset: number,
    signal?: AbortSignal,
  ): AsyncIterable<Uint8Array> {
    if (offset < size) {
      const headers = { "if-match": etag, "range": `bytes=${offset}-` };
      const request = { verb: "read", method: "GET", key, query: AS_STORED, headers, signal };
      const pieces = this.#client.download(
        { ...request, expects: [412, 416] },
        ({ ok, status }) => {
          if (!ok) throw overwritten(key);
          if (status !== 206 && offset > 0) throw this.#cut(key, "it cannot go on from an offset");
        },
      );
      for await (const piece of pieces) {
        offset += piece.length;
        yield piece;
      }
      if (offset !== size) throw this.#cut(key, "the reply ended early");
    }
    // A download that has begun goes on with the old content.
    const now = await this.stat(key);
    if (now && now.etag !== etag) throw overwritten(key);
  }

  #cut(key: string, why: string): RoutecraftError {
    return new RoutecraftError("RC5010", `Cannot read ${this.address}${key}: ${why}.`);
  }
}

/**
 * A bucket, as the `storage` of a file adapter. Paths are its keys.
 *
 * ```ts ignore
 * csv({ storage: s3({ bucket: "orders" }), path: "inbox/*.csv", done: { moveTo: "archive" } });
 * ```
 */
export function s3(options: S3Options): FileStorage {
  checkS3Options(options);
  const address = `s3://${options.bucket}/`;
  return defineStorage(address, (context) => new S3Storage(context, address, options));
}
