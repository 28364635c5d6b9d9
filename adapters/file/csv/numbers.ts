import type { Readings } from "./convention.ts";

const LONGEST = 100;
const SPACE = "[ \\u00A0\\u202F\\u2009]";
const CURRENCY =
  /^(?:[A-Z]{0,3}\p{Sc}|[A-Z]{3}|kr\.?|zł|Kč|Fr\.|Ft)(?![A-Za-z])|(?:\p{Sc}|[A-Z]{3}|kr\.?|zł|Kč|Ft)$/u;

/** Groups of three, or the Indian groups of two before the last. */
function formOf(decimal: string, group: string): RegExp {
  const separator = `([${group}'’]|${SPACE})`;
  const grouped = `[1-9]\\d{0,2}${separator}(?:(?:\\d{3}\\2)*|(?:\\d{2}\\2)+)\\d{3}`;
  return new RegExp(`^(\\d*|${grouped})(?:[${decimal}](\\d*))?(e[+-]?\\d+)?$`, "i");
}

const FORMS = [[".", formOf(".", ",")], [",", formOf(",", ".")]] as const;
/** The dash of a price with no cents: `1.299,-`, `12.–` or `99:-`. It is not a minus. */
const NO_CENTS = /(?<=\d)[.,:][-–—]{1,2}(?![\d-])/;
let currencyCodes: Set<string> | undefined;

function withoutCurrency(text: string): string {
  return text.replace(CURRENCY, (found) => {
    if (!/^[A-Z]{3}$/.test(found)) return "";
    currencyCodes ??= new Set(Intl.supportedValuesOf("currency"));
    return currencyCodes.has(found) ? "" : found;
  }).trim();
}

/** The digits of an amount, and whether it is negative: `-$5`, `$-5`, `5-`, `($5)`. */
function unsigned(given: string): [text: string, isNegative: boolean] {
  const signed = (text: string): [string, string] | undefined => {
    const found = /^([+−–-])(.*)$|^\((.*)\)$|^(.*)-$/.exec(text);
    return found ? [(found[2] ?? found[3] ?? found[4]).trim(), found[1] ?? "-"] : undefined;
  };
  const outer = signed(given);
  const bare = withoutCurrency(outer?.[0] ?? given);
  const [text, sign] = outer ? [bare, outer[1]] : signed(bare) ?? [bare, "+"];
  return [text, sign !== "+"];
}

/** A spreadsheet's accounting format shows zero as a currency and a dash: `$-`, or `- €`. */
function isAccountingZero(given: string): boolean {
  const bare = withoutCurrency(given);
  return bare !== given && /^[−–-]$/.test(bare);
}

/** What a cell is as a number, under each decimal mark that it can have. */
export function numberReadings(given: string): Readings<number> {
  if (given.length > LONGEST) return [];
  const isPlain = /^[\d.]+$/.test(given);
  const amount = isPlain ? given : given.replace(NO_CENTS, "");
  const [text, isNegative] = isPlain ? [given, false] : unsigned(amount);
  if (text === "" && isAccountingZero(given)) return [[undefined, 0]];
  const readings: Readings<number> = [];
  for (const [decimal, form] of FORMS) {
    const found = form.exec(amount === given ? text : `${text}${decimal}0`);
    if (!found) continue;
    const [, whole, separator, fraction = "", exponent = ""] = found;
    const digits = separator ? whole.replace(/\D/g, "") : whole;
    const value = Number(`${digits}.${fraction}${exponent}`);
    if (Number.isFinite(value)) readings.push([decimal, isNegative && value ? -value : value]);
  }
  return readings;
}
