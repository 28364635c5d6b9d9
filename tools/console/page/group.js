import { jobButtons, stepName } from "./causes.js";
import { call } from "./client.js";
import { h } from "./dom.js";
import { empty, errorBox, heading, link, number, plural, table, time, toolbar } from "./parts.js";
import { selected, selectIn, tick, tickAll } from "./selection.js";

function row({ id, lastFailedAt, attempts, message, body }) {
  return h(
    "tr",
    { id },
    h("td", null, tick(id)),
    h("td.soft.extra", null, time(lastFailedAt)),
    h("td.figure.extra", null, attempts),
    h("td.half", null, h("a", { href: link("letter", { id }), title: message }, message || id)),
    h("td.half", { title: body }, h("code.soft", null, body)),
  );
}

/** The letters of one cause, or of a search through all. */
export async function groupView({ cause = "", route = "", search = "", after = "" }) {
  const query = { cause, route, search };
  selectIn(JSON.stringify(query));
  const { letters, more, group } = await call("letters", { query: { ...query, after } });
  const data = { "data-cause": cause, "data-route": route, "data-search": search };
  return [
    heading(
      group ? `${group.routeId} · ${stepName(group)}` : "Dead letters",
      group && [
        `${plural(group.count, "letter")}, from `,
        time(group.firstFailedAt),
        " to ",
        time(group.lastFailedAt),
        ". The oldest is first.",
      ],
      h("a.button", { href: link("letters") }, "All causes"),
    ),
    group && h("div", { id: "cause" }, errorBox(group.error)),
    toolbar(
      "group",
      "Search ids, errors, bodies and headers",
      search,
      selected.size > 0
        ? jobButtons(
          { "data-selection": "yes" },
          ` ${number(selected.size)} selected`,
          "button.primary",
        )
        : letters.length > 0 && jobButtons(data, search ? " all found" : " all", "button.primary"),
    ),
    letters.length > 0
      ? table(
        "Letters",
        [tickAll(letters), "Last failed.extra", "Attempts.figure.extra", "Error", "Body"],
        letters.map(row),
      )
      : empty(search ? "No letter matches" : "No letters are left here", ""),
    h(
      "div.actions",
      { id: "pages" },
      after && h("a.button", { href: link("group", query) }, "First page"),
      more &&
        h("a.button", { href: link("group", { ...query, after: letters.at(-1).id }) }, "Next page"),
    ),
  ];
}
