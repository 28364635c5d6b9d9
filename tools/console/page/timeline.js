import { call } from "./client.js";
import { h } from "./dom.js";
import {
  badge,
  bodyBox,
  code,
  duration,
  empty,
  errorBox,
  heading,
  link,
  plural,
  time,
} from "./parts.js";

/** Where in the whole trace a part ran. */
function bar({ at, duration: length, error }, total) {
  const from = Math.min(at / total * 100, 99);
  const to = length === undefined
    ? 100
    : Math.min(Math.max((at + length) / total * 100, from + 1), 100);
  return h(
    "svg.bar",
    { viewBox: "0 0 100 6", preserveAspectRatio: "none", "aria-hidden": true },
    h(error ? "path.failed" : "path", { d: `M${from},0 H${to} V6 H${from}Z` }),
  );
}

/** An error is shown where it began, and not again at each step that it passed through. */
function ownError({ error, parts }) {
  return error && !parts.some((part) => part.error?.message === error.message) && errorBox(error);
}

function partsList(parts, total) {
  return parts.length > 0 &&
    h(
      "ol.parts",
      null,
      parts.map((part) => "outcome" in part ? exchangeItem(part, total) : stepItem(part, total)),
    );
}

function stepItem(step, total) {
  return h(
    step.error ? "li.step.broken" : "li.step",
    null,
    h(
      "div.line",
      null,
      h("strong", null, step.stepId === "error" ? "error handler" : step.operation),
      h("span.soft.grow", null, step.adapter),
      h("span.soft", null, duration(step.duration) || "running"),
      bar(step, total),
    ),
    step.notes.map((note) => h("p.note", null, note)),
    partsList(step.parts, total),
    ownError(step),
    step.body !== undefined && bodyBox("after", step.body),
  );
}

function path(record, total, label = "in") {
  return [
    record.body !== undefined && bodyBox(label, record.body),
    partsList(record.parts, total),
    ownError(record),
    record.reason && h("p.note", null, `Dropped: ${record.reason}`),
  ];
}

function exchangeItem(record, total) {
  const name = { child: "item", copy: "copy" }[record.kind] ?? record.routeId;
  return h(
    "li.called",
    null,
    h("div.line", null, h("strong", null, name), badge(record.outcome)),
    path(record, total),
  );
}

function traceCard({ root, startedAt, omitted, endingOnly, letterId, hasLetter }) {
  return h(
    "section.card.trace",
    { id: root.exchangeId },
    h(
      "header",
      null,
      h("h2", null, root.routeId),
      badge(root.outcome),
      h("span.soft.grow", null, time(startedAt), " · ", duration(root.duration) || "running"),
      hasLetter && h("button.primary", { "data-action": "replay", "data-id": letterId }, "Replay"),
    ),
    !endingOnly && root.error && !ownError(root) && errorBox(root.error),
    endingOnly &&
      h(
        "p.soft",
        null,
        "The route was busy, so only the failure was recorded. A replay records every step.",
      ),
    path(root, root.duration || Infinity, endingOnly ? "at the end" : "in"),
    omitted > 0 &&
      h("p.soft", null, `${plural(omitted, "more step")} and items were not recorded.`),
  );
}

export async function timelineView({ id = "" }) {
  const traces = await call("timeline", { query: { id } });
  // What came of a replay is what the reader looks for, so it goes above the failure.
  if (traces.some(({ letterId }) => letterId)) traces.reverse();
  return [
    heading(
      "Timeline",
      ["Correlation id ", code(id)],
      h("a.button", { href: link("exchanges") }, "All exchanges"),
    ),
    traces.map(traceCard),
    traces.length === 0 &&
    empty(
      "This message is not in the sample",
      "It ran in another process or run, or newer ones took its place.",
    ),
  ];
}
