import { load } from "cheerio";
import { messageOf, show } from "../../src/errors.ts";
import { badOption } from "../../src/options.ts";

/** One match gives a string, several an array, and none an empty string. */
export type HtmlResult = string | string[];

/** What is taken from a page. */
export interface HtmlExtractOptions {
  /** A CSS selector. A transformer and a source need it. */
  selector?: string;
  /**
   * What to take from each match. `text`, `innerText` and `textContent` are the same: its text,
   * trimmed, without scripts and styles. Default `"text"`.
   */
  extract?: "text" | "innerText" | "textContent" | "html" | "outerHtml" | "attr";
  /** The attribute for `extract: "attr"`. A match that lacks it gives an empty string. */
  attr?: string;
}

export function checkExtraction({ selector, extract, attr }: HtmlExtractOptions): void {
  if (!selector) throw badOption("html()", "it needs a selector", 'Give one, such as "title".');
  if (extract === "attr" && !attr) {
    throw badOption("html()", 'extract: "attr" needs attr', 'Name the attribute, such as "href".');
  }
  try {
    load("").root().find(selector);
  } catch (error) {
    throw badOption("html()", `${show(selector)} is not a CSS selector (${messageOf(error)})`);
  }
}

interface PageNode {
  type: string;
  data?: string;
  children?: PageNode[];
}

/** Walks without recursion, as a page can nest deeper than the stack. */
function textOf(root: PageNode): string {
  let text = "";
  // A selector that names a script, as for JSON-LD, asks for its text.
  const pending = root.children?.toReversed() ?? [];
  for (let node; (node = pending.pop());) {
    if (node.type === "text") text += node.data;
    else if (node.children && node.type !== "script" && node.type !== "style") {
      for (const child of node.children.toReversed()) pending.push(child);
    }
  }
  return text.trim();
}

export function extractFrom(page: string, options: HtmlExtractOptions): HtmlResult {
  const { selector, extract, attr = "" } = options;
  const $ = load(page);
  const values = $.root().find(selector).toArray().map((element) => {
    if (extract === "html") return $(element).html() ?? "";
    if (extract === "outerHtml") return $.html(element);
    if (extract !== "attr") return textOf(element);
    const name = [attr, attr.toLowerCase()].find((one) => Object.hasOwn(element.attribs, one));
    return name === undefined ? "" : element.attribs[name];
  });
  return values.length > 1 ? values : values[0] ?? "";
}
