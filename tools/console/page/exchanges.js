import { call } from "./client.js";
import { h } from "./dom.js";
import {
  badge,
  duration,
  empty,
  field,
  heading,
  link,
  OUTCOMES,
  plural,
  select,
  time,
} from "./parts.js";

function row(
  { correlationId, routeId, outcome, startedAt, error, recovered, reason, body, ...rest },
) {
  return h(
    "li",
    { id: rest.exchangeId },
    h(
      "a.row",
      { href: link("timeline", { id: correlationId }) },
      badge(recovered ? "recovered" : outcome),
      h("strong", null, routeId),
      error || recovered || reason
        ? h("span.what", null, (error ?? recovered)?.message ?? reason)
        : h("code.what", null, body),
      h("span.soft", null, duration(rest.duration)),
      h("span.soft", null, time(startedAt)),
    ),
  );
}

export async function exchangesView(query, { routes }) {
  const { route = "", outcome = "", id = "", paused } = query;
  const { exchanges, count } = await call("exchanges", { query });
  return [
    heading(
      "Exchanges",
      `${plural(count, "recent message")}${
        count > exchanges.length ? `, the newest ${exchanges.length} shown` : ""
      }. A busy route is sampled, failures first.`,
      h(
        "a.button",
        { href: link("exchanges", { ...query, paused: !paused }) },
        paused ? "Resume" : "Pause",
      ),
    ),
    h(
      "form.filters",
      { role: "search", "data-filter": "exchanges" },
      field(
        "Route",
        select("route", route, [["", "All routes"], ...routes.map(({ id }) => [id, id])]),
      ),
      field(
        "Outcome",
        select("outcome", outcome, [
          ["", "Any outcome"],
          ...[...OUTCOMES, "running"].map((name) => [name, name]),
        ]),
      ),
      field(
        "Correlation id",
        h("input", { name: "id", type: "search", value: id, placeholder: "Any part of it" }),
      ),
    ),
    count > 0 ? h("ol.card.rows", null, exchanges.map(row)) : route || outcome || id
      ? empty(
        "Nothing matches",
        "Older messages leave the sample. ",
        h("a", { href: link("exchanges") }, "Clear the filters"),
        ".",
      )
      : empty(
        "No messages yet",
        "They appear here as they run. You can ",
        h("a", { href: link("send") }, "send a test message"),
        ".",
      ),
  ];
}
