import type {
  Destination,
  Route,
  RouteReport,
  RouteStatus,
  Settlement,
} from "../../api/adapter.ts";
import type { CraftContext, Totals } from "../../api/context.ts";
import type { Exchange } from "../../api/exchange.ts";
import type { RouteDefinition } from "../../api/route.ts";
import { type RoutecraftError, show } from "../../errors.ts";
import { isThenable, type MaybePromise } from "../../values/maybe_promise.ts";
import { Slots } from "../../values/slots.ts";
import { WaitGroup } from "../../values/wait_group.ts";
import type { Verdict } from "../exchange/verdict.ts";
import { Acknowledgements } from "../intake/acknowledgements.ts";
import { createIntake } from "../intake/intake.ts";
import type { Ending, IntakeRoute, Original } from "../intake/intake_route.ts";
import type { Offer } from "../intake/offer.ts";
import { compile, pipelineOf } from "../pipeline/compile.ts";
import type { StepDefinition } from "../pipeline/definition.ts";
import type { Pacer } from "../pipeline/pacer.ts";
import { RouteEmitter } from "../pipeline/route_events.ts";
import type { Abandonable, ParkRequest, Pipeline, ResumePoint } from "../pipeline/route_runtime.ts";
import { makeStep } from "../pipeline/step.ts";
import type { Parking, RouteEpochs, Shared } from "./shared.ts";

/** A route's state in one context. */
export class RunningRoute implements Route, IntakeRoute {
  readonly id: string;
  readonly definition: RouteDefinition;
  readonly context: CraftContext;
  readonly events: RouteEmitter;
  readonly pacer: Pacer;
  readonly pipeline: Pipeline;
  readonly offer: Offer;
  readonly work = new WaitGroup();
  readonly acknowledgements = new Acknowledgements();
  readonly totals: Totals = { completed: 0, failed: 0, dropped: 0 };
  readonly contextTotals: Totals;
  readonly keepsLetters: boolean;
  readonly watchCall: Shared["watchCall"];
  /** The destinations to start before the first message. */
  readonly destinations: Pick<Destination, "start">[] = [];
  readonly resumePoints = new Map<string, ResumePoint>();
  status: RouteStatus = "registered";
  resumed = false;
  isClosing = false;
  forcedStop: RoutecraftError | undefined = undefined;
  gate: Promise<void> | undefined = undefined;
  refusal: RoutecraftError | undefined = undefined;
  committing: Destination | undefined = undefined;
  epochs: RouteEpochs | undefined = undefined;
  interruptSource: (error: unknown) => void = () => {};
  withoutRoom = 0;
  notKept = 0;
  readonly #shared: Shared;
  readonly #tracked = new Slots<Abandonable>();
  readonly #flushers: (() => void)[] = [];
  readonly #ordinals = new Map<string, number>();
  readonly #pipelines: Pipeline[] = [];
  readonly #warnings = new Set<string>();
  #parking: Parking | undefined;
  #openingEpochs: Promise<RouteEpochs> | undefined;

  constructor(definition: RouteDefinition, shared: Shared) {
    this.id = definition.id;
    this.definition = definition;
    this.#shared = shared;
    this.context = shared.context;
    this.pacer = shared.pacer;
    this.watchCall = shared.watchCall;
    this.contextTotals = shared.totals;
    this.events = new RouteEmitter(shared.emitter, definition);
    this.keepsLetters = definition.named && shared.context.state.durable;
    for (const warning of definition.source.warnings ?? []) this.warn(warning);
    if (definition.parks) {
      const start = async (): Promise<void> =>
        await (this.#parking = await shared.parking()).addRoute(this);
      this.addDestination({ start });
    }
    if (definition.exactlyOnce) {
      this.addDestination({ start: async () => await (await this.openEpochs()).ready() });
    }
    this.pipeline = this.#compile();
    this.offer = createIntake(
      this,
      definition.inbox && ((message) => this.#parking!.toInbox(this, message)),
    );
    if (definition.unusedId) {
      const id = show(definition.unusedId);
      this.context.logger.warn(
        `id(${id}) comes after from(), so it names no route. Move it before.`,
      );
    }
  }

  nextOrdinal(label: string): number {
    const ordinal = this.countOf(label);
    this.#ordinals.set(label, ordinal + 1);
    return ordinal;
  }

  countOf(label: string): number {
    return this.#ordinals.get(label) ?? 0;
  }

  addDestination(destination: Pick<Destination, "start">): void {
    this.destinations.push(destination);
  }

  addPipeline(pipeline: Pipeline): void {
    this.#pipelines.push(pipeline);
  }

  park(exchange: Exchange, request: ParkRequest): Promise<Verdict> {
    return this.#parking!.park(this, exchange, request);
  }

  openEpochs(): Promise<RouteEpochs> {
    return this.#openingEpochs ??= this.#shared.openEpochs(this).then((epochs) =>
      this.epochs = epochs
    );
  }

  warn(warning: string): void {
    if (this.#warnings.has(warning)) return;
    this.#warnings.add(warning);
    this.context.logger.warn({ route: this.id }, warning);
  }

  report(): RouteReport {
    const droppedAll = this.#pipelines.flatMap(({ plain, stepIds, furthest, drops }) => {
      const [stepId, count] = [stepIds[furthest], drops[furthest]];
      // A step with branches only passes on the drop of a step inside it.
      if (!count || ["choice", "loop"].includes(plain[furthest].operation)) return [];
      return { stepId, operation: plain[furthest].operation, count };
    });
    return { warnings: [...this.#warnings], notKept: this.notKept, droppedAll };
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
    this.acknowledgements.release();
  }

  reportUnhealthy(error: unknown): void {
    if (this.status !== "running") return;
    this.status = "reconnecting";
    this.context.emit("route:unhealthy", { route: this, error });
  }

  wasInterrupted({ ack, error }: Settlement): boolean {
    return !ack &&
      (this.forcedStop !== undefined || (error !== undefined && error === this.refusal));
  }

  forward(endpoint: string, body: unknown, from: Exchange): Promise<unknown> {
    return this.#shared.endpoints.forward(endpoint, body, from);
  }

  unlessForced<Value>(work: MaybePromise<Value>): MaybePromise<Value> {
    return isThenable(work) ? this.#shared.forcedStop.race(work as PromiseLike<Value>) : work;
  }

  storeLetter(original: Original, ending: Ending): Promise<boolean> {
    const shared = this.#shared;
    return shared.forcedStop.race(shared.storeLetter(this, original, ending)).catch(() => false);
  }

  track(work: Abandonable): number {
    // A tap, or a child of an attempt that timed out, outlives its message.
    this.work.add();
    return this.#tracked.add(work);
  }

  untrack(slot: number): void {
    this.#tracked.release(slot);
    this.work.done();
  }

  /** Fails all that still runs, children before their parents. */
  abandonAll(error: RoutecraftError): void {
    for (const work of this.#tracked.all().sort((a, b) => b.depth - a.depth)) work.abandon(error);
  }

  /** Events carry their route, and get logged. */
  toJSON(): { id: string; status: RouteStatus } {
    return { id: this.id, status: this.status };
  }

  #compile(): Pipeline {
    const { source, steps, batch } = this.definition;
    const compiled = compile(steps as StepDefinition[], this);
    // A batch calls `accept` for each of its messages, before it runs.
    if (!source.accept || batch) return compiled;
    const accept = makeStep("from", "exchange", source.accept.bind(source), () => undefined);
    const { plain, traced, stepIds } = compiled;
    const pipeline = pipelineOf(this, [accept, ...plain], [accept, ...traced], ["", ...stepIds]);
    this.addPipeline(pipeline);
    return pipeline;
  }
}
