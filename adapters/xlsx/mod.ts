/**
 * Excel workbooks (.xlsx), as a source, a destination and a transformer.
 *
 * @module
 */
export type { XlsxCell, XlsxOptions, XlsxRow } from "./options.ts";
export { xlsx } from "./xlsx.ts";
