import type { RouteDefinition } from "../api/route.ts";
import { sourceOf } from "../dsl/source_of.ts";
import type { StepDefinition } from "../engine/pipeline/definition.ts";
import { adapterName } from "../logging/preview.ts";
import { badOption, checkOptions, oneOf, text } from "../options.ts";

/** Which sources or destinations a test replaces: all that match every field given. */
export interface AdapterSelector {
  /** The id of their route. */
  route?: string;
  /** The operation that they are given to. */
  role?: "from" | "to" | "enrich" | "tap";
  /** Their kind, such as `"http"` or `"csv"`, or a whole `adapterId`. */
  adapter?: string;
  /** What they read or call, such as a path, an endpoint, or a URL without its query. */
  address?: string;
}

const ROLES = ["from", "to", "enrich", "tap"];

type Candidate = Pick<StepDefinition, "operation" | "adapterId" | "address">;

export function checkSelector(which: AdapterSelector): void {
  checkOptions("replace()", which, {
    route: text,
    role: oneOf(...ROLES),
    adapter: text,
    address: text,
  });
  if (Object.values(which).some(Boolean)) return;
  throw badOption(
    "replace()",
    "it would match everything",
    'Say which, as in { adapter: "http", role: "to" }.',
  );
}

function matches(
  which: AdapterSelector,
  routeId: string,
  { operation, adapterId, address }: Candidate,
): boolean {
  // An HTTP source's address has its methods before its path, and a URL's lacks its query.
  const addresses = [address, address?.replace(/^[A-Z,]+ /, "")];
  const wanted = which.address?.replace(/^(https?:\/\/[^/?]*)\/?([^?]*).*/, "$1/$2");
  return (which.route ?? routeId) === routeId && (which.role ?? operation) === operation &&
    (!which.adapter || [adapterId, adapterName(adapterId)].includes(which.adapter)) &&
    (!wanted || addresses.includes(wanted));
}

/** Copies of the routes with the adapters replaced. Where two selectors match, the later wins. */
export function replaced(
  routes: readonly RouteDefinition[],
  replacements: readonly [which: AdapterSelector, adapter: unknown][],
): RouteDefinition[] {
  const unused = new Set(replacements);
  const seen: string[] = [];
  const copies = routes.map((route) => {
    const replacementOf = (candidate: Candidate): unknown => {
      const { operation: role, adapterId, address } = candidate;
      const selector = {
        route: route.named ? route.id : undefined,
        role,
        adapter: adapterName(adapterId) || undefined,
        address,
      };
      seen.push(JSON.stringify(selector));
      const found = replacements.filter(([which]) => matches(which, route.id, candidate));
      for (const each of found) unused.delete(each);
      return found.at(-1)?.[1];
    };
    const copyOf = (step: StepDefinition): StepDefinition => {
      if (step.branches) {
        return {
          ...step,
          branches: step.branches.map((branch) => branch.map(copyOf)),
        };
      }
      const adapter = ROLES.includes(step.operation) && replacementOf(step);
      if (!adapter) return step;
      const { wrappers, describe } = step;
      return { ...step.withAdapter!(adapter), wrappers, describe };
    };
    const { adapterId, address } = route.source;
    const source = replacementOf({ operation: "from", adapterId, address });
    const steps = (route.steps as StepDefinition[]).map(copyOf);
    return { ...route, source: source ? sourceOf(source) : route.source, steps };
  });
  const [missed] = unused;
  if (!missed) return copies;
  throw badOption(
    "replace()",
    `nothing matches ${JSON.stringify(missed[0])}`,
    `The routes have: ${[...new Set(seen)].join(", ")}.`,
  );
}
