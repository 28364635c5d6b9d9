/** Whether a name's segments fit a pattern's. `*` is one segment, `**` any number of them. */
export function matches(pattern: readonly string[], name: readonly string[]): boolean {
  let p = 0;
  let n = 0;
  // Only the latest `**` is ever retried, which keeps the time within pattern length times name length.
  let retryPattern = -1;
  let retryName = 0;
  while (n < name.length) {
    if (pattern[p] === "**") {
      retryPattern = ++p;
      retryName = n;
    } else if (pattern[p] === "*" || pattern[p] === name[n]) {
      p++;
      n++;
    } else if (retryPattern >= 0) {
      p = retryPattern;
      n = ++retryName;
    } else return false;
  }
  while (pattern[p] === "**") p++;
  return p === pattern.length;
}
