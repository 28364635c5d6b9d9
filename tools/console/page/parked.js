import { call, parseTyped } from "./client.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import {
  code,
  empty,
  field,
  heading,
  link,
  number,
  plural,
  table,
  time,
  toolbar,
} from "./parts.js";
import { selected, selectIn, tick, tickAll } from "./selection.js";

const KINDS = {
  inbox: "inbox",
  wait: "waits for a time",
  waitFor: "waits for a notification",
  retry: "waits for its next attempt",
};

const due = (at) => at ? time(at) : "no timeout";
const notifyButton = (name, key) =>
  h("button", { "data-action": "notify", "data-name": name, "data-key": key }, "Notify");

function waitRow({ routeId, name, count, nextDueAt, kind }) {
  return h(
    "tr",
    { id: `${routeId} ${name}` },
    h("td.figure", null, h("strong", null, number(count))),
    h(
      "td.wide",
      null,
      h("a.cause", { href: link("wait", { route: routeId, name }) }, name),
      h("span.soft", null, `${routeId} · ${KINDS[kind] ?? "this process has no such wait"}`),
    ),
    h("td.soft", null, due(nextDueAt)),
    h("td.extra", null, kind === "waitFor" && notifyButton(name)),
  );
}

export async function parkedView() {
  const waits = await call("waits");
  return [
    heading("Parked messages", "Messages that wait in the store, and go on by themselves."),
    waits.length > 0
      ? table("Waits", ["Messages.figure", "Wait", "Next due", ".extra"], waits.map(waitRow))
      : empty(
        "Nothing is parked",
        "A message at a ",
        code("wait()"),
        " or in an inbox appears here.",
      ),
  ];
}

function messageRow({ id, name, dueAt, running, key, attempts, lastError, body }) {
  const detail = key ?? (attempts ? `${plural(attempts, "attempt")}: ${lastError}` : id);
  return h(
    "tr",
    { id },
    h("td", null, tick(id)),
    h("td.soft.extra", null, running ? "running" : due(dueAt)),
    h("td.half", { title: detail }, detail),
    h("td.half", { title: body }, h("code.soft", null, body)),
    h("td", null, key !== undefined && notifyButton(name, key)),
  );
}

export async function waitView({ route = "", name = "", search = "" }) {
  const query = { route, name, search };
  selectIn(JSON.stringify(query));
  const [waits, { messages, searched }] = await Promise.all([
    call("waits"),
    call("parked", { query }),
  ]);
  const { count = 0, kind } = waits.find((wait) => wait.routeId === route && wait.name === name) ??
    {};
  const button = (action, label) =>
    h(
      "button",
      { "data-action": action, "data-kind": kind, disabled: selected.size === 0 },
      `${label} ${number(selected.size)} selected`,
    );
  return [
    heading(
      `${route} · ${name}`,
      `${plural(count, "parked message")}, the soonest due first.${
        searched < count
          ? ` The first ${number(searched)} were searched.`
          : !search && messages.length < count
          ? ` The first ${messages.length} are shown.`
          : ""
      }`,
      h("a.button", { href: link("parked") }, "All waits"),
    ),
    toolbar(
      "wait",
      "Search ids, keys and bodies",
      search,
      button("cancel", "Cancel"),
      button("wake", "Wake"),
    ),
    messages.length > 0
      ? table(
        "Messages",
        [
          tickAll(messages),
          "Due.extra",
          { waitFor: "Key", retry: "Last error" }[kind] ?? "Id",
          "Body",
          "",
        ],
        messages.map(messageRow),
      )
      : empty(search ? "No message matches" : "Nothing waits here", ""),
  ];
}

async function change(verb, done, question) {
  const ids = [...selected];
  const title = `${question.verb} ${plural(ids.length, "parked message")}?`;
  if (
    !await ask({ ...question, title, confirm: `${question.verb} ${plural(ids.length, "message")}` })
  ) return;
  const { changed } = await call(verb, { body: { ids } });
  selected.clear();
  const left = changed < ids.length
    ? ` ${number(ids.length - changed)} were running or had ended.`
    : "";
  return { message: `${plural(changed, "message")} ${done}.${left}`, focus: "#view" };
}

export const parkedActions = {
  wake: ({ kind }) =>
    change("wake", "woken", {
      verb: "Wake",
      text: kind === "waitFor"
        ? "Each goes on as if its wait had timed out."
        : "Each is due at once, and goes on in a process that runs its route.",
    }),
  cancel: () =>
    change("cancel", "cancelled", {
      verb: "Cancel",
      text: "What is cancelled is deleted for good, and never goes on.",
      danger: true,
    }),
  async notify({ name, key }) {
    const json = h(
      "textarea",
      { name: "value", rows: 4, spellcheck: "false", autofocus: !!key },
      "true",
    );
    json.oninput = () => {
      try {
        parseTyped(json.value);
        json.setCustomValidity("");
      } catch ({ message }) {
        json.setCustomValidity(`This cannot be sent as JSON: ${message}`);
      }
    };
    const answer = await ask({
      title: `Notify “${name}”`,
      text: "The messages that wait for this key go on, with the value in their bodies.",
      fields: [
        field("Key", h("input", { name: "key", value: key, required: true })),
        field("Value, as JSON", json),
      ],
      confirm: "Notify",
    });
    if (!answer) return;
    const body = { name, key: answer.key, value: JSON.parse(answer.value) };
    return (await call("notify", { body })).accepted
      ? "Accepted."
      : "Not accepted: another notification came first, or the wait has timed out.";
  },
};
