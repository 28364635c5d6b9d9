export interface PageNode {
  type: string;
  name?: string;
  data?: string;
  children?: PageNode[];
}

/** The elements that a browser shows on lines of their own. */
const BLOCK =
  /^(?:address|article|aside|blockquote|br|caption|d[dlt]|details|dialog|div|fieldset|figcaption|figure|footer|form|h[1-6r]|header|hgroup|legend|li|main|menu|nav|[ou]l|option|p|pre|section|summary|table|title|tr)$/;

/**
 * The text under `root`, without scripts and styles. `isApart` puts a tab between cells and a
 * line end between blocks, where the page has no space there itself. `runsTogether` says whether
 * there is such a place.
 */
export function textOf(root: PageNode, isApart: boolean): { text: string; runsTogether: boolean } {
  const parts: string[] = [];
  let separator = "";
  let runsTogether = false;
  // It walks without recursion, as a page can nest deeper than the stack. A string in the list is
  // the edge of a cell or a block. A selector that names a script, as for JSON-LD, gets its text.
  const pending: (PageNode | string)[] = root.children?.toReversed() ?? [];
  for (let node; (node = pending.pop());) {
    if (typeof node === "string") separator = separator === "\n" ? separator : node;
    else if (node.type === "text" && node.data) {
      if (separator && /\S\S/.test((parts.at(-1)?.at(-1) ?? "") + node.data[0])) {
        runsTogether = true;
        if (isApart) parts.push(separator);
      }
      parts.push(node.data);
      separator = "";
    } else if (node.children && node.type !== "script" && node.type !== "style") {
      const { name = "" } = node;
      const edge = name === "td" || name === "th" ? "\t" : BLOCK.test(name) ? "\n" : "";
      if (edge) pending.push(edge);
      for (const child of node.children.toReversed()) pending.push(child);
      if (edge) pending.push(edge);
    }
  }
  return { text: parts.join("").trim(), runsTogether };
}
