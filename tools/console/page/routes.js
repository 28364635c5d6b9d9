import { h } from "./dom.js";
import { badge, code, duration, empty, heading, link, number, OUTCOMES } from "./parts.js";
import { plot } from "./plot.js";

const BRANCH_NAMES = {
  tap: () => "in the background",
  split: () => "each item",
  loop: () => "each pass",
  choice: (at) => `case ${at + 1}`,
  multicast: (at) => `copy ${at + 1}`,
};

const allSteps = (steps) => steps.flatMap((step) => [step, ...allSteps(step.branches.flat())]);
const jump = (arrow, id) => h("a.jump", { href: link("routes", { at: id }) }, `${arrow} ${id}`);

function stepBox({ id, operation, target, wrappers, branches, reaches }, latencies) {
  const latency = latencies[id];
  return h(
    "li",
    null,
    h(
      branches.length > 0 ? "div.node.group" : "div.node",
      null,
      wrappers.length > 0 && h("span.wrappers", null, wrappers.join(" › ")),
      h("strong", null, operation),
      target && h("span.target", { title: target }, target),
      reaches.map((route) => jump("→", route)),
      h(
        "span.latency",
        {
          title: latency &&
            `Median ${duration(latency.p50)}, 95th percentile ${duration(latency.p95)}`,
        },
        latency ? `${duration(latency.p50)} · p95 ${duration(latency.p95)}` : "not timed yet",
      ),
      branches.map((steps, at) =>
        h(
          "div.branch",
          null,
          h("span", null, BRANCH_NAMES[operation](at)),
          h("ol.flow", null, steps.map((step) => stepBox(step, latencies))),
        )
      ),
    ),
  );
}

function routeCard({ id, status, totals, source, options, steps, latencies }, routes, chosen) {
  const callers = routes.filter((other) =>
    allSteps(other.steps).some(({ reaches }) => reaches.includes(id))
  );
  return h(
    "section.card.route",
    { "aria-label": id, "data-chosen": id === chosen, tabindex: -1 },
    h(
      "header",
      null,
      h("h2", null, id),
      badge(status),
      options.map((option) => h("span.tag", null, option)),
      h(
        "div.counts",
        null,
        OUTCOMES.map((outcome) =>
          h(
            totals[outcome] > 0 ? `a.${outcome}` : "a",
            { href: link("exchanges", { route: id, outcome }) },
            h("strong", null, number(totals[outcome])),
            ` ${outcome}`,
          )
        ),
      ),
    ),
    h(
      "ol.flow",
      null,
      h(
        "li",
        null,
        h(
          "div.node.source",
          null,
          h("strong", null, "from"),
          h("span.target", { title: source }, source),
          callers.map((caller) => jump("←", caller.id)),
        ),
      ),
      steps.map((step) => stepBox(step, latencies)),
    ),
  );
}

export function routesView({ at }, { routes, totals, throughput }) {
  return [
    heading("Routes", "Each step shows its median and 95th percentile, from the sampled messages."),
    h(
      "div.summary",
      null,
      OUTCOMES.map((outcome) =>
        h(
          "a.card.stat",
          { href: link("exchanges", { outcome }) },
          h("span", null, h(`i.dot.${outcome}`), outcome),
          h("strong", null, number(totals[outcome])),
        )
      ),
      plot(throughput),
    ),
    routes.map((route) => routeCard(route, routes, at)),
    routes.length === 0 && empty("No routes yet", "Add one with ", code("craft().from(...)"), "."),
  ];
}
