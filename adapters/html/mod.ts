/**
 * HTML as a transformer, a source and a destination.
 *
 * @module
 */
export type { WholeFileOptions } from "../file/options.ts";
export type { HtmlExtractOptions, HtmlResult } from "./extract.ts";
export { html, type HtmlAdapter, type HtmlOptions } from "./html.ts";
