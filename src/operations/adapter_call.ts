import type { Adapter, AdapterRole } from "../api/adapter.ts";
import type { StepContext, StepDefinition } from "../engine/pipeline/definition.ts";
import { fieldOf, show } from "../errors.ts";
import { badOption } from "../options.ts";

/** An operation's argument, whether it came as a function or as an adapter. */
export interface AdapterCall<Input> {
  outline: Pick<StepDefinition, "operation" | "adapterId" | "address" | "adapter" | "warnings">;
  adapter: Adapter;
  call(input: Input): unknown;
}

/** Takes a function, or an adapter with one of `methods`, of which the first found is used. */
export function adapterCall<Input>(
  operation: string,
  given: unknown,
  role: AdapterRole,
  methods: readonly string[] = [operation],
): AdapterCall<Input> {
  if (typeof given === "function") {
    return { outline: { operation }, adapter: {}, call: given as AdapterCall<Input>["call"] };
  }
  const adapter = given as Adapter | undefined;
  adapter?.checkRole?.(role);
  const method = methods.map((name) => fieldOf(given, name)).find((found) =>
    typeof found === "function"
  );
  if (!adapter || typeof method !== "function") {
    const expected = `a function or an adapter with ${methods[methods.length - 1]}()`;
    throw badOption(
      `${operation}()`,
      `expected ${expected}, but got ${adapter?.adapterId ?? show(given)}`,
    );
  }
  const { adapterId, address, warnings } = adapter;
  return {
    outline: { operation, adapterId, address, adapter, warnings },
    adapter,
    call: method.bind(adapter),
  };
}

/** Has the route start a destination before the first message, if it asks for that. */
export function startWithRoute(adapter: Adapter, place: StepContext): void {
  if (typeof fieldOf(adapter, "start") === "function") {
    place.route.addDestination(adapter as object);
  }
}
