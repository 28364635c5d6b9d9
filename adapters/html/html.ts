import type { Destination, Source, Transformer } from "../../src/api/adapter.ts";
import { fieldOf, RoutecraftError, show } from "../../src/errors.ts";
import { bytesOf, isBinary } from "../../src/values/plain.ts";
import { fileAdapter } from "../file/file_adapter.ts";
import { transformerWarning } from "../file/file_error.ts";
import { WHOLE_FILE_RULES, type WholeFileOptions } from "../file/options.ts";
import { decodeAll } from "../file/text/decoder.ts";
import { encodingNamed } from "../file/text/encoding.ts";
import { declaredEncoding } from "./charset.ts";
import {
  checkExtraction,
  extractFrom,
  type HtmlExtractOptions,
  type HtmlResult,
} from "./extract.ts";
import * as is from "../../src/options.ts";

/** The options of {@link html}. Those of a file matter only under `from()` and `to()`. */
export interface HtmlOptions<Body = unknown, Next = HtmlResult>
  extends HtmlExtractOptions, Partial<WholeFileOptions<Body>> {
  /** Gives the page, as text or bytes. Default: the body, or its `body` field. */
  from?: (body: Body) => string | Uint8Array;
  /** Makes the next body. In a source, `body` is the page's text. Default: the result alone. */
  to?: (body: Body, result: HtmlResult) => Next;
}

/** `html()` as a transformer, a source or a destination. */
export type HtmlAdapter<Body = unknown, Next = HtmlResult> =
  & Transformer<Body, Next>
  & Source<Next>
  & Destination<Body, void>;

/** The charset in the `content-type` of a body that is an HTTP response. */
function servedEncoding(body: unknown): string | undefined {
  const type = fieldOf(fieldOf(body, "headers"), "content-type");
  const label = /charset="?([\w:.-]+)/i.exec(String(type))?.[1];
  return label && encodingNamed(label);
}

/** Fetches data from a page in a file, under `to()` or `enrich()` too. */
export function html<Body = unknown, Next = HtmlResult>(
  options: HtmlOptions<Body, Next> & { mode: "read" },
): Source<Next> & Destination<Body, Next>;
/** Takes data out of a page by a CSS selector, in the body or in a file, or writes a page. */
export function html<Body = unknown, Next = HtmlResult>(
  options: HtmlOptions<Body, Next>,
): HtmlAdapter<Body, Next>;
export function html(options: HtmlOptions): unknown {
  return htmlAdapter(options);
}

function htmlAdapter<Body, Next>(options: HtmlOptions<Body, Next>): HtmlAdapter<Body, Next> {
  is.checkOptions("html()", options, {
    ...WHOLE_FILE_RULES,
    selector: is.text,
    extract: is.oneOf("text", "innerText", "textContent", "html", "outerHtml", "attr"),
    attr: is.text,
    from: is.callable,
    to: is.callable,
  });
  const { from, to, encoding, mode } = options;
  const warn = transformerWarning();

  const pageOf = (body: unknown): string | Uint8Array => {
    const page = from ? from(body as Body) : fieldOf(body, "body") ?? body;
    if (typeof page === "string") return page;
    if (isBinary(page)) return bytesOf(page);
    throw new RoutecraftError("RC6006", `html() needs a page, but the body gives ${show(page)}.`, {
      suggestion: "Send text or bytes, or say where they are with the option from.",
    });
  };
  const resultOf = (page: string, body: unknown, log = warn): Next => {
    const result = extractFrom(page, options, log);
    return to ? to(body as Body, result) : result as Next;
  };
  const adapter = fileAdapter<Next>({
    name: "html",
    defaultMode: "write",
    linewise: false,
    declaredEncoding,
    whole: (page, origin) => resultOf(page, page, origin.warn),
    serializer: () => pageOf,
  }, options as WholeFileOptions);

  return {
    ...adapter,
    checkRole(role) {
      adapter.checkRole!(role);
      if (role !== "destination" || mode === "read") checkExtraction(options);
    },
    transform(body) {
      const page = pageOf(body);
      if (typeof page === "string") return resultOf(page.replace(/^\uFEFF/, ""), body);
      const declared = (start: string): string | undefined =>
        servedEncoding(body) ?? declaredEncoding(start);
      return resultOf(decodeAll(page, { path: "the body", encoding, declared, warn }), body);
    },
  };
}
