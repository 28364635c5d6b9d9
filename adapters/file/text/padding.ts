/**
 * Characters that are in a file but in none of its records. NULs fill the gap when a log is
 * emptied under a writer that keeps its offset, or after a crash. DOS ends a file with Ctrl-Z.
 *
 * @module
 */
export const NUL = 0;
export const CTRL_Z = 0x1a;

export function withoutLeadingNuls(text: string): string {
  let start = 0;
  while (text.charCodeAt(start) === NUL) start++;
  return start === 0 ? text : text.slice(start);
}

/** The end of a file, less its padding. One NUL after text is kept, as `find -print0` means it. */
export function withoutFinalPadding(text: string): string {
  let end = text.length;
  while (text.charCodeAt(end - 1) === NUL || text.charCodeAt(end - 1) === CTRL_Z) end--;
  const isTerminator = text.slice(end) === "\0" && /[^\r\n]/.test(text.charAt(end - 1));
  return isTerminator ? text : text.slice(0, end);
}
