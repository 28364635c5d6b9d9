import { encodingNamed } from "../file/text/encoding.ts";

const DECLARATION =
  /<meta\s[^<>]{0,512}?\bcharset\s*=\s*["']?\s*([\w:.-]+)|<\?xml\s[^<>]{0,128}?\bencoding\s*=\s*["']([\w:.-]+)/i;
const CHARACTERS_SEARCHED = 16 * 1024;

/** The encoding that a page names in a `meta` tag or an XML declaration. */
export function declaredEncoding(page: string): string | undefined {
  const start = page.slice(0, CHARACTERS_SEARCHED).replace(/<!--.*?(?:-->|$)/gs, "");
  const found = DECLARATION.exec(start);
  const encoding = found ? encodingNamed(found[1] ?? found[2]) : undefined;
  // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
  return encoding?.startsWith("utf-16") ? "utf-8" : encoding;
}
