import { RoutecraftError, show } from "../errors.ts";
import { compile } from "./compile.ts";
import type { CraftContext } from "./context.ts";
import type { Destination, Route, RouteStatus } from "./contracts.ts";
import type { RouteDefinition } from "./definition.ts";
import type { Engine, Totals } from "./engine.ts";
import type { Flight } from "./flight.ts";
import { createIntake, type Offer } from "./intake.ts";
import { RouteEmitter } from "./route_events.ts";
import { type Pipeline, step, type StepDefinition } from "./step.ts";
import { Tally } from "./tally.ts";

/** A route's state in one context. */
export class RunningRoute implements Route {
  readonly id: string;
  readonly definition: RouteDefinition;
  readonly engine: Engine;
  readonly context: CraftContext;
  readonly events: RouteEmitter;
  readonly pipeline: Pipeline;
  readonly offer: Offer;
  /** Its unsettled messages and its held flights. */
  readonly work = new Tally();
  readonly totals: Totals = { completed: 0, failed: 0, dropped: 0 };
  readonly keepsLetters: boolean;
  /** The destinations to start before the first message. */
  readonly destinations: Pick<Destination, "start">[] = [];
  status: RouteStatus = "registered";
  resumed = false;
  /** Whether no more messages are expected, so that nothing should wait for them. */
  isClosing = false;
  /** Holds messages back until the context has started. */
  gate: Promise<void> | undefined = undefined;
  /** Why new messages are turned away, once they are. */
  refusal: RoutecraftError | undefined = undefined;
  readonly #flushers: (() => void)[] = [];
  readonly #stateUses = new Map<string, number>();
  #newest: Flight | undefined;

  constructor(definition: RouteDefinition, engine: Engine) {
    this.id = definition.id;
    this.definition = definition;
    this.engine = engine;
    this.context = engine.context;
    this.events = new RouteEmitter(engine.emitter, definition);
    this.keepsLetters = definition.named && engine.context.state.durable;
    this.pipeline = this.#compile();
    this.offer = createIntake(this);
    if (definition.unusedId) {
      const id = show(definition.unusedId);
      this.context.logger.warn(
        `id(${id}) comes after from(), so it names no route. Move it before.`,
      );
    }
  }

  /**
   * The state space of the next use of `operation` in this route. Uses are counted apart from
   * other steps, so that adding a step does not orphan what is stored.
   */
  stateSpace(operation: string): string {
    if (this.context.state.durable) requireName(this.definition, `${operation}()`);
    const ordinal = this.#stateUses.get(operation) ?? 0;
    this.#stateUses.set(operation, ordinal + 1);
    return `${operation}:${ordinal}:${this.id}`;
  }

  onFlush(flusher: () => void): void {
    this.#flushers.push(flusher);
  }

  flush(): void {
    for (const flusher of this.#flushers) flusher();
  }

  /** Flushes what is held now, and whatever comes later. */
  beginClosing(): void {
    this.isClosing = true;
    this.flush();
  }

  reportUnhealthy(error: unknown): void {
    if (this.status !== "running") return;
    this.status = "reconnecting";
    this.context.emit("route:unhealthy", { route: this, error });
  }

  /** Keeps track of a flight that did not end in the tick that it began in, until it does. */
  hold(flight: Flight): void {
    // A tap, or a child of an attempt that timed out, outlives its message.
    this.work.add();
    const older = flight.older = this.#newest;
    if (older) older.newer = flight;
    this.#newest = flight;
  }

  release(flight: Flight): void {
    const { older, newer } = flight;
    if (older) older.newer = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    flight.older = flight.newer = undefined;
    this.work.done();
  }

  /** Fails all that still runs, children before their parents. */
  abandonAll(error: RoutecraftError): void {
    const held: Flight[] = [];
    for (let flight = this.#newest; flight; flight = flight.older) held.push(flight);
    for (const flight of held.sort((a, b) => b.depth - a.depth)) flight.abandon(error);
  }

  /** Events carry their route, and get logged. */
  toJSON(): { id: string; status: RouteStatus } {
    return { id: this.id, status: this.status };
  }

  #compile(): Pipeline {
    const { source, steps } = this.definition;
    const pipeline = compile(steps as StepDefinition[], this);
    if (!source.accept) return pipeline;
    const accept = step("from", (exchange) => source.accept!(exchange), () => undefined);
    return {
      route: this,
      plain: [accept, ...pipeline.plain],
      traced: [accept, ...pipeline.traced],
    };
  }
}

/** Refuses durable state on a route whose id would differ in the next run. */
export function requireName({ named }: RouteDefinition, feature: string): void {
  if (named) return;
  throw new RoutecraftError(
    "RC3001",
    `${feature} keeps state between runs, but its route has no id.`,
    {
      suggestion: 'Name the route with .id("...") before from().',
    },
  );
}
