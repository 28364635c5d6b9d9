import type { Destination } from "../api/adapter.ts";
import type { RouteDefinition, StepOutline } from "../api/route.ts";
import type { RoutecraftError } from "../errors.ts";
import { misplaced } from "./nest.ts";

/** Taps that only show what passes. */
const OBSERVERS = /^routecraft\.adapter\.(log|noop|spy)$/;

/** Throws unless `exactlyOnce()` can keep its promise for this route. */
export function checkExactlyOnce({ source, parks, steps }: RouteDefinition): void {
  if (!source.hasPosition) {
    throw cannotCover(
      "a source that has no position",
      "Read a file with resume: true, or a table with db.table().",
    );
  }
  if (parks) {
    throw cannotCover(
      "a parked message, which goes on after its position was committed",
      "Wait in another route.",
    );
  }
  const destinations = destinationsIn(steps);
  if (destinations.length > 1) {
    throw cannotCover(
      "a second destination, which a crash could leave ahead of the first",
      "Keep one to(). Look things up with enrich(), and log with tap(log()).",
    );
  }
  if (!(destinations[0]?.adapter as Destination | undefined)?.committer) {
    throw cannotCover(
      "a route with no destination that can commit",
      "End it in to() with db.table(), or with an append to a local file whose path is fixed.",
    );
  }
}

function destinationsIn(steps: readonly StepOutline[], isRetried = false): StepOutline[] {
  return steps.flatMap((step) => {
    const { operation, adapterId, branches, wrappers = [] } = step;
    const has = (name: string): boolean => wrappers.some((wrapper) => wrapper.operation === name);
    if (operation === "dedupe") {
      throw cannotCover(
        "dedupe(), whose keys would commit apart from the rows",
        "Upsert with the table's key, or filter in another route.",
      );
    }
    if (
      operation === "multicast" ||
      (operation === "tap" && (branches || (adapterId && !OBSERVERS.test(adapterId))))
    ) {
      throw cannotCover(
        `a second destination, which ${operation}() is`,
        "Feed it from a route of its own.",
      );
    }
    if (operation !== "to") {
      const repeats = operation !== "split" && (has("retry") || has("onError"));
      return (branches ?? []).flatMap((branch) => destinationsIn(branch, isRetried || repeats));
    }
    if (isRetried || has("onError")) {
      throw cannotCover(
        "a to() under onError(), or in a branch under retry(), since it writes only after its message has ended",
        "Handle its failures with error().",
      );
    }
    return step;
  });
}

function cannotCover(what: string, suggestion: string): RoutecraftError {
  return misplaced(`exactlyOnce() cannot cover ${what}.`, suggestion);
}
