/**
 * A workbook stores dates, times and padded codes as plain numbers. Only a cell's format tells them
 * apart.
 *
 * @module
 */
import { BadCell } from "../file/csv/convention.ts";

/** What a number stands for. A code, such as a postal one, has a pattern such as `00000-0000`. */
export type Meaning = "date" | "time" | "duration" | { pattern: string } | undefined;

const DAY_MS = 86_400_000;
/** The day number of 1970-01-01 in each date system. */
const UNIX_DAY = { 1900: 25_569, 1904: 24_107 };
/** The 1900 system counts a 29 February 1900, which there never was. */
const FALSE_LEAP_DAY = 60;
/** A day in the 1920s. Under a format of hours and minutes, a smaller number is taken as a time. */
const LEAST_DAY = 10_000;
const LAST_MS = Date.UTC(10_000, 0, 1);

export type DateSystem = keyof typeof UNIX_DAY;

export function meaningOf(id: number, code: string | undefined): Meaning {
  if (code === undefined) {
    const isAmong = (...ranges: number[][]): boolean => ranges.some(([a, b]) => id >= a && id <= b);
    if (id === 46 || id === 79) return "duration";
    if (isAmong([18, 21], [32, 33], [45, 47], [75, 76], [78, 80])) return "time";
    return isAmong([14, 22], [27, 36], [50, 58], [71, 81]) ? "date" : undefined;
  }
  const pattern = code.replace(/;@$|[\\"]/g, "");
  if (/^0(?:[ -]?0)+$/.test(pattern)) return { pattern };
  // Quoted text, escaped characters, colours and locales hold letters that mean nothing here.
  const bare = code.replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|am\/pm/gi, "");
  // A date has digits only for parts of a second. These letters are a unit, as in `0.00 USD`.
  if (/[0#?]/.test(bare.replace(/s\]?[.,]0+/gi, "s"))) return undefined;
  if (/[yd]/i.test(bare)) return "date";
  if (bare.includes("[")) return "duration";
  if (/[hs]/i.test(bare)) return "time";
  return /m/i.test(bare) ? "date" : undefined;
}

/** A time of day or a duration, such as `13:30:00` or `37:30:00`. */
function timeOf(days: number): string {
  const ms = Math.round(Math.abs(days) * DAY_MS);
  const hours = String(Math.floor(ms / 3_600_000)).padStart(2, "0");
  const rest = new Date(ms % 3_600_000).toISOString().slice(13, ms % 1000 === 0 ? 19 : 23);
  return `${days < 0 ? "-" : ""}${hours}${rest}`;
}

/** A whole number with each of its digits in the place of a zero of `pattern`. */
function codeOf(number: number, pattern: string): string {
  const digits = [...String(number)];
  const filled = [...pattern].reverse().map((sign) => sign === "0" ? digits.pop() ?? "0" : sign);
  return digits.join("") + filled.reverse().join("");
}

export function valueOf(
  number: number,
  meaning: Meaning,
  system: DateSystem,
): number | string | Date | BadCell {
  if (meaning === undefined) return number;
  if (typeof meaning === "object") {
    return Number.isSafeInteger(number) && number >= 0 ? codeOf(number, meaning.pattern) : number;
  }
  // A cell that shows only the time may hold a day as well. A sum of times stays far below that.
  if (meaning === "duration" || (meaning === "time" && number < LEAST_DAY)) return timeOf(number);
  const isEarly = system === 1900 && number < FALSE_LEAP_DAY + 1;
  const ms = Math.round((number + (isEarly ? 1 : 0) - UNIX_DAY[system]) * DAY_MS);
  const isNoDay = isEarly && (number < 1 || number >= FALSE_LEAP_DAY);
  if (!isNoDay && ms < LAST_MS && number >= 0) return new Date(ms);
  // LibreOffice counts back from the same zero, for the days that Excel cannot show.
  if (number < 0 && number > -693_000) {
    return new Date(Math.round((number - UNIX_DAY[system]) * DAY_MS));
  }
  return new BadCell(`is formatted as a date, but ${number} is no day`, "Correct the cell.");
}

/** A date's number in the 1900 system, or `undefined` if it has none that every program agrees on. */
export function dayNumberOf(date: Date): number | undefined {
  const days = date.getTime() / DAY_MS + UNIX_DAY[1900];
  return days > FALSE_LEAP_DAY + 1 && date.getTime() < LAST_MS ? days : undefined;
}
