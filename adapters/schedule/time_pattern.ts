const TOKENS = /'([^']*)'|yyyy|YYYY|MM|dd|DD|HH|mm|ss|SSS/g;

/** Writes a local time by a pattern of `yyyy MM dd HH mm ss SSS`. Text in single quotes is kept. */
export function formatTime(time: Date, pattern: string): string {
  const parts: Record<string, number> = {
    yyyy: time.getFullYear(),
    YYYY: time.getFullYear(),
    MM: time.getMonth() + 1,
    dd: time.getDate(),
    DD: time.getDate(),
    HH: time.getHours(),
    mm: time.getMinutes(),
    ss: time.getSeconds(),
    SSS: time.getMilliseconds(),
  };
  return pattern.replace(
    TOKENS,
    (token, quoted) => quoted ?? String(parts[token]).padStart(token.length, "0"),
  );
}
