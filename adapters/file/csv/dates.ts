import type { Readings } from "./convention.ts";

const LONGEST = 100;
const LANGUAGES = ["en", "de", "fr", "es", "it", "nl", "pt"];
/** Two-digit years from this one on are in the 1900s, as in POSIX. */
const PIVOT_YEAR = 69;

const TIME =
  /(?:T|,? (?:at )?)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: ?([ap])\.?m\.?)?(?: ?(?:Z|UTC|GMT))?(?: ?([+-])(\d\d?)(?::?(\d\d))?)?(?: \([^()]*\))?$/i;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const NUMERIC = /^(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})\.?$/;
const YEAR_FIRST = /^(\d{4})(?:(\d\d)(\d\d)|年(\d\d?)月(\d\d?)日|[ /-](\p{L}+)\.?[ /-](\d\d?))$/u;
const DAY_FIRST =
  /^(\d\d?)(?:st|nd|rd|th|er|\.)?[ /-]?(?:of |de )?(\p{L}+)\.?,?[ /-]?(?:de )?(\d{4}|\d\d)$/iu;
const MONTH_FIRST = /^(\p{L}+)\.?[ /-](\d\d?)(?:st|nd|rd|th)?(?:, ?|[ /-])(\d{4}|\d\d)$/iu;

let months: Map<string, number> | undefined;

function monthNamed(name: string): number {
  if (!months) {
    months = new Map([["sept", 9], ["mrz", 3]]);
    for (const language of LANGUAGES) {
      for (const length of ["long", "short"] as const) {
        const format = new Intl.DateTimeFormat(language, { month: length, timeZone: "UTC" });
        for (let month = 1; month <= 12; month++) {
          const word = format.format(Date.UTC(2000, month - 1, 15));
          months.set(word.toLowerCase().replace(".", ""), month);
        }
      }
    }
  }
  return months.get(name.toLowerCase()) ?? NaN;
}

/** Midnight UTC, or NaN for a day that the calendar lacks. `Date` would roll it over. */
function dayAt(year: string, month: string | number, day: string): number {
  if ((year.length !== 2 && year.length !== 4) || day.length > 2) return NaN;
  const century = year.length === 4 ? 0 : Number(year) < PIVOT_YEAR ? 2000 : 1900;
  const date = new Date(0);
  date.setUTCFullYear(century + Number(year), Number(month) - 1, Number(day));
  const exists = date.getUTCMonth() + 1 === Number(month) && date.getUTCDate() === Number(day);
  return exists ? date.getTime() : NaN;
}

/** The milliseconds from midnight UTC, or NaN. */
function timeOf(found: RegExpExecArray): number {
  const [, hours, minutes, seconds = 0, fraction = "", half, sign, zoneHours = 0, zoneMinutes = 0] =
    found;
  let hour = Number(hours);
  if (hour > (half ? 12 : 23) || +minutes > 59 || +seconds > 59) return NaN;
  if (+zoneHours > 14 || +zoneMinutes > 59) return NaN;
  if (half) hour = hour % 12 + (half.toLowerCase() === "p" ? 12 : 0);
  const zone = (sign === "-" ? -1 : 1) * (+zoneHours * 60 + +zoneMinutes);
  return ((hour * 60 + +minutes - zone) * 60 + +seconds) * 1000 +
    Number(fraction.slice(0, 3).padEnd(3, "0"));
}

function dayReadings(text: string, order: string | undefined): Readings<number> {
  let found = NUMERIC.exec(text);
  if (found) {
    const [, a, separator, b, c] = found;
    if (a.length > 2) return [[undefined, dayAt(a, b, c)]];
    // A two-digit year comes first only between hyphens, unless the option says so.
    const mayBeYear = separator === "-" || order === "ymd";
    return [
      ["dmy", dayAt(c, b, a)],
      ["mdy", dayAt(c, a, b)],
      ["ymd", mayBeYear ? dayAt(a, b, c) : NaN],
    ];
  }
  if ((found = YEAR_FIRST.exec(text))) {
    const month = found[2] ?? found[4] ?? monthNamed(found[6]);
    return [[undefined, dayAt(found[1], month, found[3] ?? found[5] ?? found[7])]];
  }
  if ((found = DAY_FIRST.exec(text))) {
    const [, first, name, last] = found;
    const [year, day] = order === "ymd" && last.length === 2 ? [first, last] : [last, first];
    return [[undefined, dayAt(year, monthNamed(name), day)]];
  }
  found = MONTH_FIRST.exec(text);
  return found ? [[undefined, dayAt(found[3], monthNamed(found[1]), found[2])]] : [];
}

/** What a cell is as a time since 1970, under each order that it can have. */
export function dateReadings(given: string, order: string | undefined): Readings<number> {
  if (given.length > LONGEST) return [];
  const text = given.replace(/\s+/g, " ").replace(WEEKDAY, "");
  const time = TIME.exec(text);
  const sinceMidnight = time ? timeOf(time) : 0;
  const readings: Readings<number> = [];
  for (const [convention, day] of dayReadings(time ? text.slice(0, time.index) : text, order)) {
    if (!Number.isNaN(day + sinceMidnight)) readings.push([convention, day + sinceMidnight]);
  }
  return readings;
}
