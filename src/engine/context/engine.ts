import type { CommittingRoute, RouteEpochs, Shared } from "../route/shared.ts";
import type { ParkingService } from "../stored/parked/service.ts";
import type { CraftContext, Totals } from "../../api/context.ts";
import type { DeadLetters } from "../../api/dead_letters.ts";
import type { Routes } from "../../api/route.ts";
import { definitionsOf } from "../../routes.ts";
import { RoutecraftError, show } from "../../errors.ts";
import { Emitter } from "../../events/emitter.ts";
import { nextTurn } from "../../platform/turn.ts";
import { WaitGroup } from "../../values/wait_group.ts";
import type { Ending, Original } from "../intake/intake_route.ts";
import { Pacer } from "../pipeline/pacer.ts";
import type { RouteRuntime } from "../pipeline/route_runtime.ts";
import { Endpoints } from "../route/endpoints.ts";
import { ForcedStop } from "../route/forced_stop.ts";
import { RunningRoute } from "../route/route.ts";
import { createDeadLetters, type ReplayTarget } from "../stored/dead_letters.ts";
import { LetterStore } from "../stored/letter_store.ts";
import { Lifecycle, type LifecycleTarget } from "./lifecycle.ts";
import { PlatformCalls } from "./platform_calls.ts";

/** What is behind a context's public interface: its routes, and what they share. */
export class Engine implements Shared, ReplayTarget, LifecycleTarget {
  readonly context: CraftContext;
  readonly emitter: Emitter;
  readonly endpoints: Endpoints;
  readonly deadLetters: DeadLetters;
  readonly host: PlatformCalls;
  readonly lifecycle: Lifecycle;
  readonly routes = new Map<string, RunningRoute>();
  /** Unfinished work that belongs to no route. */
  readonly work = new WaitGroup();
  readonly pacer = new Pacer(this.work);
  readonly totals: Totals = { completed: 0, failed: 0, dropped: 0 };
  readonly forcedStop = new ForcedStop();
  /** Whether routes may park with no id and in memory, as they may in a test. */
  isUnderTest = false;
  watchCall: Shared["watchCall"] = undefined;
  /** Set once something has needed it. */
  loadedParking: Promise<ParkingService> | undefined;
  readonly #letters: LetterStore;

  constructor(context: CraftContext) {
    this.context = context;
    this.emitter = new Emitter(context);
    this.endpoints = new Endpoints(context);
    this.#letters = new LetterStore(context);
    this.deadLetters = createDeadLetters(this.#letters, this);
    this.host = new PlatformCalls(context);
    context.state.attach?.(this.host);
    this.lifecycle = new Lifecycle(this);
  }

  storeLetter(route: RouteRuntime, original: Original, ending: Ending): Promise<boolean> {
    return this.#letters.add(route, original, ending);
  }

  parking(): Promise<ParkingService> {
    return this.loadedParking ??= import("../stored/parked/service.ts")
      .then(({ ParkingService }) => new ParkingService(this));
  }

  async openEpochs(route: CommittingRoute): Promise<RouteEpochs> {
    const { Epochs } = await import("../stored/exactly_once/epochs.ts");
    return new Epochs(route, this.#letters);
  }

  /** Warns of messages that wait at a place which a deploy has removed, even if it was the last. */
  async reportStranded(): Promise<void> {
    const { schedule } = this.context.state;
    if (![...this.routes.values()].some(({ definition }) => definition.named)) return;
    try {
      if (this.loadedParking || (await schedule?.queues())?.length) {
        await (await this.parking()).reportStranded();
      }
    } catch {
      // Whatever needs the store reports its faults.
    }
  }

  startWithoutSources(): Promise<void> {
    if (this.lifecycle.status === "new") {
      this.host.onlyReplays = true;
      // This run only adds to what an earlier one wrote, so outputs must not be emptied.
      for (const route of this.routes.values()) route.resumed = true;
    }
    return this.lifecycle.start();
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
    const busy = (): WaitGroup | undefined =>
      [this, ...this.routes.values()].find(({ work }) => work.count > 0)?.work;
    do {
      await busy()?.idle();
      // A source that waited for room sends its next message within this turn.
      await nextTurn();
    } while (busy() && !this.forcedStop.error);
  }
}
