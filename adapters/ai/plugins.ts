import type { TypedStoreKey } from "../../src/api/config.ts";
import type { CraftContext, CraftPlugin } from "../../src/api/context.ts";
import * as is from "../../src/options.ts";

export const wholeNumber: is.Rule = [
  is.count[0],
  (value) => value !== Infinity && is.count[1](value),
];

export function checkPluginOptions(
  owner: string,
  options: { providers?: object },
  providers: readonly string[],
): void {
  is.checkOptions(owner, options, { providers: is.record, defaultOptions: is.record });
  const known = Object.fromEntries(providers.map((name) => [name, is.anything]));
  is.checkOptions(`${owner}'s providers`, options.providers ?? {}, known);
}

/** The plugin `<name>Plugin()`, which puts its options in the store for the adapter `name`. */
export function storingPlugin<Options>(
  name: string,
  key: TypedStoreKey<Options>,
  options: Options,
): CraftPlugin {
  return {
    name,
    apply(context) {
      if (context.getStore(key)) {
        throw is.badOption(
          `${name}Plugin()`,
          "a context can have only one",
          "Merge their options.",
        );
      }
      context.setStore(key as symbol, options);
    },
  };
}

/** What {@link storingPlugin} stored. Throws RC5003 if the context lacks that plugin. */
export function storedBy<Options>(
  plugin: string,
  key: TypedStoreKey<Options>,
  context: CraftContext,
  what: string,
): Options {
  const options = context.getStore(key as symbol) as Options | undefined;
  if (options) return options;
  throw is.badOption(
    what,
    "its plugin is missing",
    `Add ${plugin} to the configuration's plugins.`,
  );
}
