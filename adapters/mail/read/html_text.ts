// @ts-types="@types/html-to-text"
import { compile, type HtmlToTextOptions } from "html-to-text";

/** The parser's time grows with the square of the depth, and a stranger chooses how deep tags go. */
const TAGS_AT_ONCE = 5000;

const formatted = (format: string, ...names: string[]): { selector: string; format: string }[] =>
  names.map((selector) => ({ selector, format }));

const OPTIONS: HtmlToTextOptions = {
  wordwrap: false,
  limits: { maxDepth: 256, maxInputLength: Infinity },
  selectors: [
    { selector: "a", options: { hideLinkHrefIfSameAsText: true } },
    ...formatted("skip", "img"),
    ...formatted("paragraph", "h1", "h2", "h3", "h4", "h5", "h6"),
    // Quotes and lists would indent each line once for every level, which multiplies the size.
    ...formatted("block", "td", "th", "blockquote", "ul", "ol", "li"),
  ],
};

let convert: ((html: string) => string) | undefined;

/** What a person would read in this HTML. */
export function textOf(html: string): string {
  convert ??= compile(OPTIONS);
  const texts: string[] = [];
  let start = 0;
  for (let at = html.indexOf("<"), tags = 1; at >= 0; at = html.indexOf("<", at + 1), tags++) {
    if (tags % TAGS_AT_ONCE === 0) texts.push(convert(html.slice(start, start = at)));
  }
  return [...texts, convert(html.slice(start))].join("\n");
}
