/**
 * postal-mime, with every named part among the attachments and with calendars as they were sent.
 * The library has no option for either, so this overrides three methods that its types leave out.
 *
 * @module
 */
import PostalMime, { type Attachment, type Email, type PostalMimeOptions } from "postal-mime";

interface ParsedHeader {
  parsed: { value: string; params: Record<string, string | undefined> };
}

interface MimeNode {
  contentType: ParsedHeader;
  contentDisposition: ParsedHeader;
  content: ArrayBuffer | null;
}

interface Internals extends PostalMime {
  attachments: Attachment[];
  isInlineTextNode(node: MimeNode): boolean;
  collectNode(node: MimeNode, alternative: unknown, related: boolean): Promise<void>;
  collectSubMessage(node: MimeNode): Promise<void>;
  collectAttachment(
    node: MimeNode,
    content: ArrayBuffer,
    related: boolean,
    ...more: unknown[]
  ): void;
}

const Library = PostalMime as unknown as new (options: PostalMimeOptions) => Internals;
/** A forward within more forwards than this is an attachment, and is not opened. */
const MAX_FORWARD_DEPTH = 10;

function isNamed({ contentDisposition, contentType }: MimeNode): boolean {
  return Boolean(contentDisposition.parsed.params.filename || contentType.parsed.params.name);
}

/** A calendar in UTF-8, as iCalendar asks, with the line ends that it came with. */
function calendarOf(content: ArrayBuffer, charset = "utf-8"): ArrayBuffer | Uint8Array {
  try {
    if (/^(utf-?8|us-ascii)$/i.test(charset)) return content;
    return new TextEncoder().encode(new TextDecoder(charset).decode(content, { stream: true }));
  } catch {
    return content;
  }
}

class Parser extends Library {
  readonly #depthLeft: number;

  constructor(depthLeft: number) {
    super({ maxRfc822NestingDepth: depthLeft });
    this.#depthLeft = depthLeft;
  }

  override collectNode(node: MimeNode, alternative: unknown, related: boolean): Promise<void> {
    // It also stays in the message's text, since its sender did not mark it as an attachment.
    if (this.isInlineTextNode(node)) this.#collectIfNamed(node);
    return super.collectNode(node, alternative, related);
  }

  override async collectSubMessage(node: MimeNode): Promise<void> {
    this.#collectIfNamed(node);
    const count = this.attachments.length;
    await super.collectSubMessage(node);
    // The library read the forward with its own class, so its attachments are read again.
    const { attachments } = await new Parser(this.#depthLeft - 1).parse(node.content ?? "");
    this.attachments.splice(count, Infinity, ...attachments);
  }

  override collectAttachment(
    node: MimeNode,
    content: ArrayBuffer,
    related: boolean,
    ...more: unknown[]
  ): void {
    super.collectAttachment(node, content, related, ...more);
    const { value, params } = node.contentType.parsed;
    if (value !== "text/calendar" && value !== "application/ics") return;
    this.attachments.at(-1)!.content = calendarOf(content, params.charset);
  }

  #collectIfNamed(node: MimeNode): void {
    if (node.content && isNamed(node)) this.collectAttachment(node, node.content, false);
  }
}

export function parseMime(source: Uint8Array): Promise<Email> {
  return new Parser(MAX_FORWARD_DEPTH).parse(source);
}
