import { Buffer } from "node:buffer";
import type { Attachment } from "nodemailer";
import type { Exchange } from "../../../src/api/exchange.ts";
import { RoutecraftError, show } from "../../../src/errors.ts";
import { fs, paths } from "../../../src/platform/files.ts";
import { bytesOf } from "../../../src/values/plain.ts";
import { httpClient } from "../../http/client.ts";
import { fileError } from "../../file/file_error.ts";
import { checkInside } from "../../file/safe_path.ts";
import type { MailAttachmentOptions } from "./options.ts";
import { type MailSendAttachment, unsendable } from "./payload.ts";

const DEFAULT_MAX_BYTES = 25 * 2 ** 20;

function notAllowed(what: string, option: string): RoutecraftError {
  return new RoutecraftError(
    "RC5015",
    `An attachment names ${what}, which this route does not allow.`,
    {
      suggestion: `Give its content, or set ${option}.`,
    },
  );
}

function tooLarge(name: string, maxBytes: number): RoutecraftError {
  const problem = `The attachment ${show(name)} is larger than maxAttachmentBytes, ${maxBytes}.`;
  return new RoutecraftError("RC6004", problem, { suggestion: "Raise maxAttachmentBytes." });
}

async function readFile(
  path: string,
  allowed: string | boolean | undefined,
  maxBytes: number,
  signal: AbortSignal,
): Promise<Uint8Array> {
  if (!allowed) throw notAllowed("a local file", "allowFiles to the folder that it may come from");
  checkInside(allowed === true ? undefined : allowed, path);
  try {
    const stats = await fs().promises.stat(path);
    if (!stats.isFile()) throw unsendable(`the attachment ${show(path)} is not a file`);
    if (stats.size > maxBytes) throw tooLarge(path, maxBytes);
    return await fs().promises.readFile(path, { signal });
  } catch (error) {
    signal.throwIfAborted();
    throw fileError("read", path, error);
  }
}

/** An attachment with its content at hand, so that the library never reads or fetches anything. */
export async function loadAttachment(
  { filename, content, path, href, contentType, contentId }: MailSendAttachment,
  { allowFiles, allowUrls, maxAttachmentBytes = DEFAULT_MAX_BYTES }: MailAttachmentOptions,
  exchange: Exchange,
): Promise<Attachment> {
  if (path !== undefined) {
    content = await readFile(path, allowFiles, maxAttachmentBytes, exchange.signal);
    filename ??= paths().basename(path);
  } else if (href !== undefined) {
    if (!allowUrls) throw notAllowed("a URL", "allowUrls: true");
    const client = httpClient({
      url: () => href,
      responseType: "bytes",
      maxResponseBytes: maxAttachmentBytes,
    });
    try {
      content = (await client.send(exchange)).body as Uint8Array ?? "";
    } catch (error) {
      if (!(error instanceof RoutecraftError) || error.code !== "RC6004") throw error;
      throw tooLarge(new URL(href).pathname, maxAttachmentBytes);
    }
    filename ??= new URL(href).pathname.split("/").pop();
  } else if (content === undefined) {
    throw unsendable(`the attachment ${show(filename ?? "")} has no content`);
  }
  return {
    filename: filename?.replace(/\p{Cc}+/gu, " "),
    content: Buffer.from(
      typeof content === "string" ? new TextEncoder().encode(content) : bytesOf(content),
    ),
    contentType,
    cid: contentId,
  };
}
