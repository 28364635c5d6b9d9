import { RoutecraftError, show } from "../errors.ts";
import { Emitter } from "../events/emitter.ts";
import { nextTurn } from "../platform/turn.ts";
import type { CraftContext } from "./context.ts";
import { DeadLetterOffice } from "./dead_letters.ts";
import type { RouteDefinition, Routes } from "./definition.ts";
import { Endpoints } from "./endpoints.ts";
import { Lifecycle } from "./lifecycle.ts";
import { Pacer } from "./pacer.ts";
import { RunningRoute } from "./route.ts";
import { Tally } from "./tally.ts";

/** How many source messages ended in each way. */
export interface Totals {
  /** Delivered, or recovered by `error()`. */
  completed: number;
  /** Failed, whether or not they became dead letters. A source that gave up counts as one. */
  failed: number;
  /** Removed on purpose. */
  dropped: number;
}

/** What the routes of one context share, behind its public face. */
export class Engine {
  readonly context: CraftContext;
  readonly emitter: Emitter;
  readonly endpoints: Endpoints;
  readonly deadLetters: DeadLetterOffice;
  readonly lifecycle: Lifecycle;
  readonly routes = new Map<string, RunningRoute>();
  /** Unfinished work that belongs to no route. */
  readonly work = new Tally();
  readonly pacer = new Pacer(this.work);
  readonly totals: Totals = { completed: 0, failed: 0, dropped: 0 };
  /** What a forced stop must call for work that is no longer a flight. */
  readonly abandonOnForcedStop = new Set<() => void>();
  /** What everything fails with, once a stop has passed its deadline. */
  forcedStop: RoutecraftError | undefined = undefined;

  constructor(context: CraftContext) {
    this.context = context;
    this.emitter = new Emitter(context);
    this.endpoints = new Endpoints(context);
    this.deadLetters = new DeadLetterOffice(this);
    this.lifecycle = new Lifecycle(this);
  }

  /** Builds and adds routes: all of them, or none if one is refused. */
  add(given: Routes): RunningRoute[] {
    const ids = new Set(this.routes.keys());
    const added = definitionsOf(given).map((definition) => {
      if (ids.has(definition.id)) {
        throw new RoutecraftError("RC1002", `Two routes have the id ${show(definition.id)}.`, {
          suggestion: "Give each its own id().",
        });
      }
      ids.add(definition.id);
      return new RunningRoute(definition, this);
    });
    for (const route of added) this.routes.set(route.id, route);
    return added;
  }

  async drain(): Promise<void> {
    const busy = (): Tally | undefined =>
      [this, ...this.routes.values()].find(({ work }) => work.count > 0)?.work;
    do {
      await busy()?.idle();
      // A source that waited for room sends its next message within this turn.
      await nextTurn();
    } while (busy() && !this.forcedStop);
  }
}

export function isRoutes(value: unknown): value is Routes {
  if (Array.isArray(value)) return value.every(isRoutes);
  if (typeof value !== "object" || value === null) return false;
  return ("build" in value && "from" in value) || ("source" in value && "steps" in value);
}

export function definitionsOf(given: Routes): RouteDefinition[] {
  if (Array.isArray(given)) return given.flatMap(definitionsOf);
  if (isRoutes(given)) return "build" in given ? given.build() : [given as RouteDefinition];
  throw new RoutecraftError("RC3002", `Expected a route, but got ${show(given)}.`, {
    suggestion: "Pass craft().from(...), or a list of such routes.",
  });
}
