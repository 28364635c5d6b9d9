/**
 * A workbook stores dates, times and padded codes as plain numbers. Only a cell's format tells them
 * apart.
 *
 * @module
 */
import { BadCell } from "../file/csv/convention.ts";

/** What a number stands for. A number is the digits to pad it to, as under the format `00000`. */
export type Meaning = "date" | "time" | number | undefined;

const DAY_MS = 86_400_000;
/** The day number of 1970-01-01 in each date system. */
const UNIX_DAY = { 1900: 25_569, 1904: 24_107 };
/** The 1900 system counts a 29 February 1900, which there never was. */
const FALSE_LEAP_DAY = 60;
const LAST_MS = Date.UTC(10_000, 0, 1);

export type DateSystem = keyof typeof UNIX_DAY;

export function meaningOf(id: number, code: string | undefined): Meaning {
  if (code === undefined) {
    const isAmong = (...ranges: number[][]): boolean => ranges.some(([a, b]) => id >= a && id <= b);
    if (isAmong([18, 21], [32, 33], [45, 47], [75, 76], [78, 80])) return "time";
    return isAmong([14, 22], [27, 36], [50, 58], [71, 81]) ? "date" : undefined;
  }
  if (/^0{2,}(?:;@)?$/.test(code)) return code.lastIndexOf("0") + 1;
  // Quoted text, escaped characters, colours and locales hold letters that mean nothing here.
  const bare = code.replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|am\/pm/gi, "");
  if (/[yd]/i.test(bare)) return "date";
  if (/[hs]|\[m/i.test(bare)) return "time";
  return /m/i.test(bare) ? "date" : undefined;
}

/** A time of day or a duration, such as `13:30:00` or `37:30:00`. */
function timeOf(days: number): string {
  const ms = Math.round(Math.abs(days) * DAY_MS);
  const hours = String(Math.floor(ms / 3_600_000)).padStart(2, "0");
  const rest = new Date(ms % 3_600_000).toISOString().slice(13, ms % 1000 === 0 ? 19 : 23);
  return `${days < 0 ? "-" : ""}${hours}${rest}`;
}

export function valueOf(
  number: number,
  meaning: Meaning,
  system: DateSystem,
): number | string | Date | BadCell {
  if (meaning === undefined) return number;
  if (meaning === "time") return timeOf(number);
  if (meaning !== "date") {
    return Number.isSafeInteger(number) && number >= 0
      ? String(number).padStart(meaning, "0")
      : number;
  }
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
