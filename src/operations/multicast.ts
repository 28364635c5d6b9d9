import { flightOf, scopeOf } from "../engine/exchange.ts";
import { Flight } from "../engine/flight.ts";
import { step, type StepDefinition } from "../engine/step.ts";
import { copy } from "../values/copy.ts";

export function multicastStep(branches: StepDefinition[][]): StepDefinition {
  return {
    operation: "multicast",
    branches,
    compile(site) {
      const pipelines = branches.map((_, index) => site.branch(index));
      return site.wrap(step("multicast", async (exchange) => {
        const parent = flightOf(exchange);
        const rooms: unknown[] = [];
        const ends = pipelines.map((pipeline) =>
          new Promise<Flight>((ended) => {
            const { body, headers } = exchange;
            const flight = new Flight(
              site.route,
              "copy",
              { ended },
              copy(body),
              copy(headers),
              scopeOf(exchange),
            );
            rooms.push(flight.fly(pipeline));
          })
        );
        let unfinished = ends.length;
        for (const end of ends) end.then(() => unfinished--);
        await Promise.all(rooms);
        // A copy that gave room without ending waits in a debounce, which needs the next message.
        if (unfinished > 0) parent.giveRoom();
        const failed = (await Promise.all(ends)).find(({ outcome }) => outcome === "failed");
        if (!failed) return;
        if (failed.inherits(failed.error)) parent.inherited = failed.inherited;
        throw failed.error;
      }));
    },
  };
}
