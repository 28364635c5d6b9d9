import { load } from "cheerio";
import { messageOf, show } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import type { Warn } from "../file/file_error.ts";
import { textOf } from "./text.ts";

/** One match gives a string, several an array, and none an empty string. */
export type HtmlResult = string | string[];

/** What is taken from a page. */
export interface HtmlExtractOptions {
  /** A CSS selector. A transformer and a source need it. */
  selector?: string;
  /**
   * What to take from each match. `text` and `textContent` are its text, trimmed, without scripts
   * and styles. `innerText` also keeps cells, blocks and lines apart. Default `"text"`.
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

export function extractFrom(page: string, options: HtmlExtractOptions, warn: Warn): HtmlResult {
  const { selector, extract, attr = "" } = options;
  const $ = load(page);
  const values = $.root().find(selector).toArray().map((element) => {
    if (extract === "html") return $(element).html() ?? "";
    if (extract === "outerHtml") return $.html(element);
    if (extract !== "attr") {
      const { text, runsTogether } = textOf(element, extract === "innerText");
      if (runsTogether && (extract ?? "text") === "text") {
        warn(
          `The text of ${
            show(selector)
          } runs cells or lines together. Set extract to "innerText" to keep them apart, or to "textContent" to join them.`,
        );
      }
      return text;
    }
    const name = [attr, attr.toLowerCase()].find((one) => Object.hasOwn(element.attribs, one));
    return name === undefined ? "" : element.attribs[name];
  });
  return values.length > 1 ? values : values[0] ?? "";
}
