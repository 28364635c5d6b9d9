import { h } from "./dom.js";

const TONES = {
  completed: "good",
  running: "good",
  failed: "bad",
  offline: "bad",
  dropped: "warn",
  recovered: "warn",
  reconnecting: "warn",
  stopping: "warn",
};

export const OUTCOMES = ["completed", "failed", "dropped"];

export const number = (value) =>
  value.toLocaleString(undefined, { maximumFractionDigits: value < 10 ? 1 : 0 });
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export function duration(ms) {
  if (ms === undefined) return "";
  if (ms < 1) return `${Math.max(1, Math.round(ms * 1000))}\u00a0µs`;
  return ms < 1000 ? `${number(ms)}\u00a0ms` : `${number(ms / 1000)}\u00a0s`;
}

export function time(value) {
  const date = new Date(value);
  const isToday = date.toDateString() === new Date().toDateString();
  return h(
    "time",
    { datetime: date.toISOString() },
    isToday ? date.toLocaleTimeString() : date.toLocaleString(),
  );
}

export function link(view, query = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  return `#/${view}${given.size > 0 ? `?${given}` : ""}`;
}

export const badge = (state) => h(`span.badge.${TONES[state] ?? "plain"}`, null, state);

export const heading = (title, hint, ...actions) =>
  h(
    "div.heading",
    null,
    h("div", null, h("h1", null, title), h("p", null, hint)),
    h("div.actions", null, actions),
  );

export const empty = (title, ...hint) =>
  h("div.card.empty", null, h("h2", null, title), h("p", null, hint));

export const code = (text) => h("code", null, text);

export const errorBox = ({ name, code, message }) =>
  h("p.error", null, h("strong", null, code ?? name), " ", message);

/** A body on one line, which opens to its full text. */
export const bodyBox = (label, text, open = false) =>
  h(
    "details.body",
    { open },
    h("summary", null, h("span", null, label), h("code", null, text.replace(/\s+/g, " "))),
    h("pre", { tabindex: 0 }, text),
  );

export const field = (label, control) => h("label.field", null, h("span", null, label), control);

export const select = (name, chosen, options) =>
  h(
    "select",
    { name },
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );

/** A column is a control, or its title and classes as `Title.class.class`. */
export function table(label, columns, rows) {
  const head = (column) => {
    if (typeof column !== "string") return h("th", null, column);
    const [title, ...classes] = column.split(".");
    return h(["th", ...classes].join("."), { scope: "col" }, title);
  };
  return h(
    "div.card.rows",
    { id: "table" },
    h(
      "table",
      { "aria-label": label },
      h("thead", null, h("tr", null, columns.map(head))),
      h("tbody", null, rows),
    ),
  );
}

/** A search that filters `view` as it is typed, beside the buttons that act on the list. */
export const toolbar = (view, label, search, ...buttons) =>
  h(
    "div.toolbar",
    { id: "toolbar" },
    h(
      "form.grow",
      { role: "search", "data-filter": view },
      field(label, h("input", { name: "search", type: "search", value: search })),
    ),
    h("div.actions", null, buttons),
  );
