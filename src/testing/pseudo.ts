import type { Destination, Processor, Source } from "../api/adapter.ts";
import { RoutecraftError, show } from "../errors.ts";
import { checkOptions, oneOf } from "../options.ts";

/** A placeholder that fits `from()`, `to()`, `enrich()`, `tap()` and `process()`, and gives `Result`. */
export type PseudoAdapter<Result> =
  & Source<Result>
  & Destination<unknown, Result>
  & Processor<unknown, Result>;
/** Makes placeholders from options. */
export type PseudoFactory<Options> = <Result = unknown>(options: Options) => PseudoAdapter<Result>;
/** Makes placeholders from a key and options. */
export type PseudoKeyedFactory<Options> = <Result = unknown>(
  key: string,
  options?: Options,
) => PseudoAdapter<Result>;

/** The options of {@link pseudo}. */
export interface PseudoOptions {
  /** What the placeholder does when it runs. Default `"throw"`. */
  runtime?: "throw" | "noop";
}

/** The options of {@link pseudo} for an adapter whose first argument is a key. */
export interface PseudoKeyedOptions extends PseudoOptions {
  /** Asks for the `(key, options?)` form. */
  args: "keyed";
}

/** A typed stand-in for an adapter that takes a key and does not exist yet. */
export function pseudo<Options = Record<string, unknown>>(
  name: string,
  options: PseudoKeyedOptions,
): PseudoKeyedFactory<Options>;
/** A typed stand-in for an adapter that does not exist yet. */
export function pseudo<Options = Record<string, unknown>>(
  name?: string,
  options?: PseudoOptions,
): PseudoFactory<Options>;
export function pseudo(name = "pseudo", options: PseudoOptions = {}): unknown {
  checkOptions("pseudo()", options, { runtime: oneOf("throw", "noop"), args: oneOf("keyed") });
  const run = (): void => {
    if (options.runtime === "noop") return;
    throw new RoutecraftError(
      "RC5003",
      `The adapter ${show(name)} is a placeholder, and cannot run.`,
      {
        suggestion: 'Import the real one, or pass { runtime: "noop" } to pseudo().',
      },
    );
  };
  return () => ({
    adapterId: `routecraft.adapter.pseudo.${name}`,
    subscribe: run,
    send: run,
    process: run,
  });
}
