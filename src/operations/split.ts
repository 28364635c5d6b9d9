import {
  adopt,
  type Exchange,
  flightOf,
  isExchange,
  lend,
  scopeOf,
  withBody,
} from "../engine/exchange.ts";
import { Flight, type Owner } from "../engine/flight.ts";
import { type ExchangeHeaders, OPERATION, SPLIT_HIERARCHY } from "../engine/headers.ts";
import { type Pipeline, runStep, step, type StepDefinition } from "../engine/step.ts";
import { Tally } from "../engine/tally.ts";
import { RoutecraftError, show } from "../errors.ts";
import { after } from "../values/maybe_promise.ts";
import { isSequence } from "../values/plain.ts";
import { adapterCall } from "./adapter_call.ts";
import { setBody } from "./transform.ts";

const LEFT_OUT = Symbol();

const elementsOf = ({ body }: Exchange): unknown[] => Array.isArray(body) ? body : [body];

/** The children of one parent. */
class Family {
  count = 0;
  readonly #parent: Exchange;
  readonly #pipeline: Pipeline;
  readonly #gather: StepDefinition["gather"];
  readonly #hierarchy: readonly string[];
  readonly #unfinished = new Tally();
  // A child that gave room early may end after a later one, so each has its own slot.
  #gathered: unknown[] = [];
  #failed: Flight | undefined;

  constructor(parent: Exchange, pipeline: Pipeline, gather: StepDefinition["gather"]) {
    const above = parent.headers[SPLIT_HIERARCHY];
    this.#parent = parent;
    this.#pipeline = pipeline;
    this.#gather = gather;
    this.#hierarchy = Object.freeze([...Array.isArray(above) ? above : [], parent.id]);
  }

  /** Runs a child for each item, and throws the first failure once all of them have ended. */
  async raise(items: Iterable<unknown> | AsyncIterable<unknown>): Promise<void> {
    // Growing or copying an array of a million costs half as much as running its children.
    if (this.#gather && Array.isArray(items)) this.#gathered = new Array(items.length);
    try {
      if (Symbol.asyncIterator in items) {
        for await (const item of items) await this.#launch(item);
      } else {
        for (const item of items) {
          const wait = this.#launch(item);
          if (wait) await wait;
        }
      }
    } finally {
      // Every child gave room, so the rest only wait for a grouped write or a quiet period.
      if (this.#unfinished.count > 0) flightOf(this.#parent).giveRoom();
      await this.#unfinished.idle();
    }
    if (this.#failed) {
      const { error, exchange } = this.#failed;
      flightOf(this.#parent).inherited = { error };
      this.#parent.headers[OPERATION] = exchange.headers[OPERATION];
      throw error;
    }
    if (this.#gather) {
      const all = scopeOf(this.#parent).gathered = this.#gathered;
      let kept = 0;
      for (let at = 0; at < this.count; at++) if (all[at] !== LEFT_OUT) all[kept++] = all[at];
      all.length = kept;
    }
  }

  #launch(item: unknown): Promise<unknown> | undefined {
    const { route } = this.#pipeline;
    const scope = scopeOf(this.#parent);
    scope.throwIfAborted();
    const slot = this.count++;
    if (this.#gather) this.#gathered[slot] = LEFT_OUT;
    const owner: Owner = { ended: (child) => this.#ended(child, slot) };
    const child = new Flight(route, "child", owner, item, this.#parent.headers, scope);
    if (isExchange(item)) {
      const headers: ExchangeHeaders = { ...this.#parent.headers, ...item.headers };
      adopt(child.exchange, { ...item, headers });
    }
    child.exchange.headers[SPLIT_HIERARCHY] = this.#hierarchy;
    this.#unfinished.add();
    const room = child.fly(this.#pipeline);
    const pause = route.engine.pacer.due();
    return pause ? pause.then(() => room) : room;
  }

  #ended(child: Flight, slot: number): void {
    if (child.outcome === "failed") this.#failed ??= child;
    else if (this.#gather && child.outcome === "completed" && !child.handled) {
      this.#gathered[slot] = this.#gather(child.exchange);
    }
    this.#unfinished.done();
  }
}

/** The steps up to the matching `aggregate`, or to the end, become this step's one branch. */
export function splitStep(splitter: unknown = elementsOf): StepDefinition {
  const { outline, call } = adapterCall<Exchange>("split", splitter, "splitter");
  return {
    ...outline,
    compile(site, { gather }) {
      const listItems = site.wrap(step("split", (listing) => call(lend(listing)), setBody));
      const pipeline = site.branch(0, site.isLast);
      return step("split", (parent) => {
        // Wrappers see the items as the body, and the parent keeps its own.
        const listing = withBody(parent, parent.body);
        return after(runStep(listItems, listing), async () => {
          if (!isSequence(listing.body)) throw notASequence(listing.body);
          parent.headers = listing.headers;
          const family = new Family(parent, pipeline, gather);
          await family.raise(listing.body);
          site.annotate(parent, { childCount: family.count });
        });
      });
    },
  };
}

function notASequence(value: unknown): RoutecraftError {
  return new RoutecraftError("RC5001", `The splitter returned ${show(value)}.`, {
    suggestion:
      "Return an array, an iterable or an async iterable. It is given the exchange, not the body.",
    retryable: false,
  });
}
