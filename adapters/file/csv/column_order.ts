/**
 * Keeps the order of columns such as `country,2025,2024` from a reader to a writer. A row cannot
 * carry it: JavaScript lists an object's whole-number keys first, and in rising order.
 *
 * @module
 */
const ORDERS_REMEMBERED = 64;

const isWholeNumber = (name: string): boolean => /^(?:0|[1-9]\d{0,9})$/.test(name);

/**
 * The headers with whole numbers in them that were read, the latest first. They are not kept by
 * context, since a transformer has none.
 */
const orders: (readonly string[])[] = [];

export function rememberOrder(names: readonly string[]): void {
  if (!names.some(isWholeNumber)) return;
  const known = orders.findIndex((order) => order.join("\n") === names.join("\n"));
  orders.splice(known < 0 ? ORDERS_REMEMBERED - 1 : known, 1);
  orders.unshift(names);
}

/** `keys`, with each whole number moved behind the column that it followed when it was read. */
export function inOrderRead(keys: string[]): string[] {
  const given = new Set(keys);
  const source = orders.map((order) => order.filter((name) => given.has(name)))
    .filter((shared) => shared.some(isWholeNumber))
    .reduce((best, shared) => shared.length > best.length ? shared : best, []);
  if (source.length === 0) return keys;
  const ordered = keys.filter((key) => !isWholeNumber(key));
  source.forEach((name, at) => {
    if (isWholeNumber(name)) ordered.splice(ordered.indexOf(source[at - 1]) + 1, 0, name);
  });
  return [...new Set([...ordered, ...keys])];
}
