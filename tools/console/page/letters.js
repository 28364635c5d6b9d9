import { call } from "./client.js";
import { h } from "./dom.js";
import { bodyBox, code, empty, errorBox, heading, link, plural, time } from "./parts.js";

function letterCard(
  { id, routeId, step, attempts, lastFailedAt, error, body, correlationId, replayable },
) {
  return h(
    "section.card.letter",
    { id },
    h(
      "header",
      null,
      h("h2", null, routeId),
      h(
        "span.soft.grow",
        null,
        `at ${step}() · ${plural(attempts, "attempt")} · `,
        time(lastFailedAt),
      ),
      h(
        "div.actions",
        null,
        h("a.button", { href: link("timeline", { id: correlationId }) }, "Timeline"),
        h("button", { "data-action": "purge", "data-id": id }, "Purge"),
        h("button.primary", {
          "data-action": "replay",
          "data-id": id,
          disabled: !replayable,
          title: !replayable && "This process has no route with that id.",
        }, "Replay"),
      ),
    ),
    errorBox(error),
    bodyBox("body", body),
  );
}

export async function lettersView(query, { durable }) {
  const { letters, more } = await call("letters", { query });
  return [
    heading(
      "Dead letters",
      "Messages that failed, kept as their source gave them. The oldest is first.",
      letters.length > 0 && [
        h("button", { "data-action": "purge" }, "Purge all"),
        h("button.primary", { "data-action": "replay" }, "Replay all"),
      ],
    ),
    letters.map(letterCard),
    letters.length === 0 &&
    (durable
      ? empty("No dead letters", "A failure that nothing recovers waits here until you replay it.")
      : empty(
        "Failures are not being kept",
        "State is in memory. Set ",
        code("state: sqliteState({ path })"),
        " to keep them.",
      )),
    h(
      "div.actions",
      null,
      query.after && h("a.button", { href: link("letters") }, "First page"),
      more && h("a.button", { href: link("letters", { after: letters.at(-1).id }) }, "Next page"),
    ),
  ];
}

const chosen = ({ id }) => id ? { ids: [id] } : { all: true };

/** Each resolves with what to tell the user. */
export const letterActions = {
  async replay(data) {
    const { replayed, failed, skipped } = await call("replay", { body: chosen(data) });
    return `${replayed} delivered, ${failed} failed again${
      skipped ? `, ${skipped} of other routes skipped` : ""
    }.`;
  },
  async purge(data) {
    if (!confirm(`Delete ${data.id ? "this dead letter" : "all dead letters"} for good?`)) return;
    return `${
      plural((await call("purge", { body: chosen(data) })).purged, "dead letter")
    } deleted.`;
  },
};
