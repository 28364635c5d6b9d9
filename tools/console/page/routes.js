import { h } from "./dom.js";
import { badge, code, duration, empty, heading, link, number, OUTCOMES, plural } from "./parts.js";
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

/**
 * How many of a route's letters belong to each step id, and to "" for its source. A letter that is
 * older than the route's present shape goes by its operation, if only one step has that.
 */
function lettersByStep(letters, steps) {
  const counts = new Map();
  for (const { step, stepId, count } of letters) {
    const alike = allSteps(steps).filter(({ operation }) => operation === step);
    const found = alike.find(({ id }) => id === stepId) ?? (alike.length === 1 ? alike[0] : {});
    counts.set(found.id ?? "", (counts.get(found.id ?? "") ?? 0) + count);
  }
  return counts;
}

/** Links to the letters of a step, and to what is parked there. */
function storedLinks(stepId, names, { route, letters, parked }) {
  return [
    letters.has(stepId) &&
    h(
      "a.badge.bad",
      { href: link("letters", { route }) },
      plural(letters.get(stepId), "dead letter"),
    ),
    parked.filter(({ name }) => names.includes(name)).map(({ name, count }) =>
      h("a.badge.waiting", { href: link("wait", { route, name }) }, `${number(count)} parked`)
    ),
  ];
}

function stepBox({ id, operation, target, wrappers, parksAs, branches, reaches }, facts) {
  const latency = facts.latencies[id];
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
      storedLinks(id, parksAs, facts),
      branches.map((steps, at) =>
        h(
          "div.branch",
          null,
          h("span", null, BRANCH_NAMES[operation](at)),
          h("ol.flow", null, steps.map((step) => stepBox(step, facts))),
        )
      ),
    ),
  );
}

function routeCard({ id, status, totals, source, options, steps, latencies }, overview, chosen) {
  const { routes, letters = [], parked = [] } = overview;
  const own = ({ routeId }) => routeId === id;
  const facts = {
    route: id,
    latencies,
    letters: lettersByStep(letters.filter(own), steps),
    parked: parked.filter(own),
  };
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
          storedLinks("", ["inbox"], facts),
        ),
      ),
      steps.map((step) => stepBox(step, facts)),
    ),
  );
}

export function routesView({ at }, overview) {
  const { routes, totals, throughput } = overview;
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
    routes.map((route) => routeCard(route, overview, at)),
    routes.length === 0 && empty("No routes yet", "Add one with ", code("craft().from(...)"), "."),
  ];
}
