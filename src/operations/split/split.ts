import type { Exchange } from "../../api/exchange.ts";
import { scopeOf, withBody } from "../../engine/exchange/exchange.ts";
import { setBody } from "../../engine/exchange/results.ts";
import { Dropped, type Verdict } from "../../engine/exchange/verdict.ts";
import type { StepDefinition } from "../../engine/pipeline/definition.ts";
import { controlStep, makeStep } from "../../engine/pipeline/step.ts";
import { RoutecraftError, show } from "../../errors.ts";
import { after } from "../../values/maybe_promise.ts";
import { isSequence } from "../../values/plain.ts";
import { adapterCall } from "../adapter_call.ts";
import { SplitRun } from "./split_run.ts";
import { StartedItems } from "./started_items.ts";

const elementsOf = ({ body }: Exchange): unknown[] => Array.isArray(body) ? body : [body];

/** The steps up to the matching `aggregate`, or to the end, become this step's one branch. */
export function splitStep(splitter: unknown = elementsOf): StepDefinition {
  const { outline, call: listItems } = adapterCall<Exchange>("split", splitter, "splitter");
  return {
    ...outline,
    caches: "value",
    compile(place) {
      const { collector, wrappers = [] } = place.definition;
      const runWrapped = place.wrappedRunner();
      const pipeline = place.branch(0, place.isLast);
      const isRetried = wrappers.some(({ operation }) => operation === "retry");

      // A parked attempt would forget which children have run, so none runs until the list is whole.
      const call = !wrappers.some(({ parksAs }) => parksAs)
        ? listItems
        : (exchange: Exchange) => after(listItems(exchange), gathered);

      return controlStep("split", async (parent) => {
        const run = new SplitRun(parent, pipeline, collector);
        const started = isRetried ? new StartedItems() : undefined;
        // Wrappers see the items as the body, and the parent keeps its own.
        const listing = withBody(parent, parent.body);
        let isListed = false;
        const list = makeStep("split", "view", call, (trial, items) => {
          if (items instanceof Dropped) return items;
          if (!isSequence(items)) throw notASequence(items);
          // An array is complete, so its children run outside the wrappers. A generator is still
          // at work while it is read, so it is read inside them.
          let rest = Array.isArray(items) ? items : [];
          const start = (include?: (item: unknown) => boolean): Promise<void> | undefined => {
            if (!Array.isArray(items)) return run.runChildren(items, trial, include);
            if (include && run.count > 0) rest = items.filter(include);
          };
          return after(started ? started.startNew(items, trial, start) : start(), () => {
            scopeOf(trial).throwIfAborted();
            isListed = true;
            return setBody(trial, rest);
          });
        });

        let verdict: Verdict;
        try {
          const listed = runWrapped(list, listing);
          verdict = listed instanceof Promise ? await listed : listed;
          // After some children, an `onError()` that returned nothing only ends the items.
          const hasItems = isListed || run.count === 0 || listing.body !== parent.body;
          if (!verdict && hasItems) {
            if (!isSequence(listing.body)) throw notASequence(listing.body);
            const running = run.runChildren(listing.body, listing);
            if (running) await running;
          }
          parent.headers = listing.headers;
        } catch (thrown) {
          run.fail(thrown);
        }
        const joining = run.join();
        if (joining) await joining;
        place.annotate(parent, { childCount: run.count });
        return verdict;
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

async function gathered(items: unknown): Promise<unknown> {
  if (!isSequence(items)) return items;
  const all: unknown[] = [];
  for await (const item of items) all.push(item);
  return all;
}
