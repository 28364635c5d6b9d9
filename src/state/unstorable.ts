import { RoutecraftError, show } from "../errors.ts";
import { hidesData } from "../values/instances.ts";

/** A value that cannot be stored whole. On its way out, it collects the names of the fields around it. */
export class Unstorable {
  readonly what: string;
  readonly path: string[] = [];

  constructor(what: string) {
    this.what = what;
  }
}

/** The enumerable fields of an object. Throws if it has data that they do not show. */
export function fieldsOf(value: object): [string, unknown][] {
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  if (kind !== "Object") throw new Unstorable(kind);
  if (hidesData(value)) {
    throw new Unstorable(`${value.constructor.name} with private data and no toJSON()`);
  }
  return Object.entries(value);
}

/** Converts one field or item, and names it if it cannot be stored. */
export function inField<Result>(
  name: string | number,
  item: unknown,
  convert: (item: unknown) => Result,
): Result {
  try {
    return convert(item);
  } catch (thrown) {
    if (thrown instanceof Unstorable) thrown.path.unshift(String(name));
    throw thrown;
  }
}

/** Runs a conversion, and turns what cannot be stored into an RC6007 error that names the field. */
export function storing<Result>(convert: () => Result): Result {
  try {
    return convert();
  } catch (thrown) {
    if (!(thrown instanceof Unstorable)) throw thrown;
    const where = thrown.path.length > 0 ? `, in ${show(thrown.path.join("."))},` : "";
    throw new RoutecraftError(
      "RC6007",
      `A value that holds a ${thrown.what}${where} cannot be stored.`,
      {
        suggestion: "Turn it into plain data, text or bytes first.",
      },
    );
  }
}
