import { call } from "./client.js";
import { h } from "./dom.js";
import { code, empty, field, heading, link, number, plural, select, table, time } from "./parts.js";

export const stepName = ({ step, bus }) => bus ? step : `${step}()`;

/** The buttons that replay and purge what `data` names. */
export const jobButtons = (data, suffix = "", replayTag = "button") => [
  h("button", { "data-action": "purgeMany", ...data }, `Purge${suffix}`),
  h(replayTag, { "data-action": "replayMany", ...data }, `Replay${suffix}`),
];

function row(group) {
  const { cause, count, routeId, error, example, firstFailedAt, lastFailedAt } = group;
  return h(
    "tr",
    { id: cause },
    h("td.figure", null, h("strong", null, number(count))),
    h(
      "td.wide",
      null,
      h("a.cause", { href: link("group", { cause }) }, error.message || error.name),
      h("span.soft", null, `${routeId} · ${stepName(group)} · ${error.code ?? error.name}`),
      example !== error.message && h("span.soft", null, ` · such as “${example.slice(0, 120)}”`),
    ),
    h("td.soft.extra", null, time(firstFailedAt)),
    h("td.soft.extra", null, time(lastFailedAt)),
    h("td.extra", null, h("div.actions", null, jobButtons({ "data-cause": cause }))),
  );
}

function noLetters(durable) {
  if (durable) {
    return empty(
      "No dead letters",
      "A failure that nothing recovers waits here until you replay it.",
    );
  }
  return empty(
    "Failures are not being kept",
    "State is in memory. Set ",
    code("state: sqliteState({ path })"),
    " to keep them.",
  );
}

export async function causesView({ route = "", search = "" }, { durable }) {
  const { groups, count, causes, routes, warning } = await call("causes", {
    query: { route, search },
  });
  const inLetters = link("group", { route, search });
  return [
    heading(
      "Dead letters",
      count > 0
        ? `${plural(count, "failed message")}, of ${plural(causes, "cause")}${
          causes > groups.length ? `. The largest ${groups.length} are shown` : ""
        }. # stands for an id or a number.`
        : "Messages that failed, kept as their source gave them.",
      count > 0 && !search && jobButtons({ "data-route": route }, " all"),
    ),
    warning && h("p.note", { id: "warning" }, warning),
    routes.length > 0 && h(
      "form.filters.two",
      { id: "filters", role: "search", "data-filter": "letters" },
      field(
        "Route",
        select("route", route, [["", "All routes"], ...routes.map((id) => [id, id])]),
      ),
      field("Search the causes", h("input", { name: "search", type: "search", value: search })),
    ),
    groups.length > 0
      ? table(
        "Causes",
        ["Letters.figure", "Cause", "First.extra", "Last.extra", ".extra"],
        groups.map(row),
      )
      : routes.length > 0
      ? empty("No cause matches", "An id or a number is found in the letters themselves.")
      : noLetters(durable),
    search && h("a", { href: inLetters }, `Search every letter for “${search}”`),
  ];
}
