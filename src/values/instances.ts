import { isRecord } from "../options.ts";
import type { InstanceCopier } from "./copy.ts";
import { isPlainObject } from "./plain.ts";

/** A private field as it is written, or as TypeScript, esbuild and Babel rewrite it. */
const PRIVATE_FIELD =
  /this\.#[\p{L}_$][\w$]*\b(?!\s*\()|__classPrivateFieldSet|__privateAdd|_classPrivateFieldInit/u;
const DATA_KINDS = [Array, Map, Set, Date, URL, RegExp, ArrayBuffer];

const hasPrivateFields = new WeakMap<object, boolean>();

function prototypesOf(value: object): object[] {
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null
    ? []
    : [prototype, ...prototypesOf(prototype)];
}

/** Whether an instance has data that its enumerable fields do not show, such as `#private` fields. */
export function hidesData(instance: object): boolean {
  const prototypes = prototypesOf(instance);
  if (prototypes.length === 0) return false;
  if (!hasPrivateFields.has(prototypes[0])) {
    hasPrivateFields.set(
      prototypes[0],
      prototypes.some(({ constructor }) => PRIVATE_FIELD.test(String(constructor))),
    );
  }
  if (hasPrivateFields.get(prototypes[0])) return true;
  if (Object.keys(instance).length > 0) return false;
  return Reflect.ownKeys(instance).length > 0 ||
    prototypes.some((each) =>
      Object.values(Object.getOwnPropertyDescriptors(each)).some(({ get }) => get)
    );
}

/** For `copy`: an instance of the same class, or the same instance if its data is out of reach. */
export const cloneInstance: InstanceCopier = (instance, each, seen) => {
  if (!isRecord(instance) || hidesData(instance)) return instance;
  const clone = Object.create(Object.getPrototypeOf(instance));
  seen.set(instance, clone);
  for (const name of Reflect.ownKeys(instance)) {
    const field = Object.getOwnPropertyDescriptor(instance, name)!;
    Object.defineProperty(
      clone,
      name,
      "value" in field ? { ...field, value: each(field.value) } : field,
    );
  }
  return clone;
};

/** Whether a value is a function or an instance, which a store cannot give back as it was. */
export function hasMethods(value: object): boolean {
  return !isPlainObject(value) && !ArrayBuffer.isView(value) &&
    !DATA_KINDS.some((kind) => value.constructor === kind);
}

/** Whether `test` holds for the value, or for any object or function inside its plain data. */
export function containsAny(
  value: unknown,
  test: (item: object) => boolean,
  seen = new Set<unknown>(),
): boolean {
  if (Object(value) !== value || seen.has(value)) return false;
  seen.add(value);
  if (test(value as object)) return true;
  const inside = value instanceof Map || value instanceof Set || Array.isArray(value)
    ? [...value]
    : isPlainObject(value)
    ? Object.values(value)
    : [];
  return inside.some((item) => containsAny(item, test, seen));
}
