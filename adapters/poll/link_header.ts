const LINK = /<([^>]*)>((?:\s*;\s*[^\s=;,]+(?:\s*=\s*(?:"(?:[^"\\]|\\.)*"|[^\s;,"]*))?)*)/g;
const PARAMETER = /([^\s=;,]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s;,"]*))/g;

/** The target of `rel="next"` in a Link header, which may hold commas and quoted semicolons. */
export function nextLinkOf(header: string | undefined): string | undefined {
  for (const [, target, parameters] of (header ?? "").matchAll(LINK)) {
    const rel = [...parameters.matchAll(PARAMETER)].find(([, name]) => /^rel$/i.test(name));
    if (/(^|[\s'])next([\s']|$)/i.test(rel?.[2] ?? rel?.[3] ?? "")) return target;
  }
}
