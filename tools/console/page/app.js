import { causesView } from "./causes.js";
import { call } from "./client.js";
import { h, patch } from "./dom.js";
import { exchangesView } from "./exchanges.js";
import { groupView } from "./group.js";
import { jobActions, jobParts } from "./job.js";
import { letterActions, letterView } from "./letter.js";
import { parkedActions, parkedView, waitView } from "./parked.js";
import { badge, empty, field, heading, link, number } from "./parts.js";
import { routesView } from "./routes.js";
import { noteTick } from "./selection.js";
import { send, sendView } from "./send.js";
import { timelineView } from "./timeline.js";

const REFRESH_MS = 1000;
/** How long typing must pause before a search, which may read every letter. */
const TYPING_MS = 200;
const VIEWS = {
  routes: routesView,
  exchanges: exchangesView,
  timeline: timelineView,
  letters: causesView,
  group: groupView,
  letter: letterView,
  parked: parkedView,
  wait: waitView,
  send: sendView,
};
const TABS = {
  routes: "Routes",
  exchanges: "Exchanges",
  letters: "Dead letters",
  parked: "Parked",
  send: "Send",
};
const TAB_OF = { timeline: "exchanges", group: "letters", letter: "letters", wait: "parked" };
const [bar, job, view, toast] = ["bar", "job", "view", "toast"].map((id) =>
  document.getElementById(id)
);
const root = document.documentElement;

/** Each may resolve with what to tell the user, or with `{ message, focus }`. */
const ACTIONS = {
  ...jobActions,
  ...parkedActions,
  ...letterActions,
  send,
  unlock: ({ token }) => sessionStorage.setItem("token", token.trim()),
  theme: () => localStorage.setItem("theme", root.dataset.theme = isDark() ? "light" : "dark"),
};

/** The last overview. A slow store's counts are missing from some, and then stay as they were. */
let known = {};

function isDark() {
  return root.dataset.theme
    ? root.dataset.theme === "dark"
    : matchMedia("(prefers-color-scheme: dark)").matches;
}

function place() {
  const [, name, search] = location.hash.match(/^#\/(\w+)\??(.*)/) ?? [];
  return {
    name: Object.hasOwn(VIEWS, name) ? name : known.storeOnly ? "letters" : "routes",
    query: Object.fromEntries(new URLSearchParams(search)),
  };
}

function barParts(name, { status, storeOnly, letters = [], parked = [] }) {
  const current = TAB_OF[name] ?? name;
  const count = (tag, places) =>
    places.length > 0 && h(tag, null, number(places.reduce((sum, { count }) => sum + count, 0)));
  const tab = ([to, label]) =>
    h(
      "a",
      { href: link(to), "aria-current": to === current && "page" },
      label,
      to === "letters" && count("span.count", letters),
      to === "parked" && count("span.count.waiting", parked),
    );
  return [
    h("span.brand", null, h("img", { src: "icon.svg", alt: "" }), "Waycraft"),
    h("nav", { "aria-label": "Views" }, Object.entries(TABS).map(tab)),
    badge(storeOnly ? "no sources" : status),
    h("button", { "data-action": "theme" }, isDark() ? "Light" : "Dark"),
  ];
}

const lockView = () => [
  heading(
    "This console needs its token",
    sessionStorage.getItem("token")
      ? "That token was not accepted."
      : "It is the value of CRAFT_UI_TOKEN.",
  ),
  h(
    "form.card.send",
    { id: "lock", "data-action": "unlock" },
    field(
      "Token",
      h("input", { name: "token", type: "password", required: true, pattern: "[ -~]+" }),
    ),
    h("button.primary", null, "Open"),
  ),
];

let latest = 0;
let arrived = true;
/** Where an action wants the keyboard. It may take a later drawing to bring that element. */
let wantedFocus;
/** The address that the view shows. A search changes the address well before its rows arrive. */
let shownHash;

async function draw({ onlyBar = false } = {}) {
  // A refresh of the bar alone must not supersede a view that is on its way.
  const turn = onlyBar ? latest : ++latest;
  let overview = { status: "offline" };
  let parts, hash;
  try {
    const { letters, parked } = known;
    known = overview = { letters, parked, ...await call("overview") };
    const { name, query } = place();
    hash = location.hash;
    if (!onlyBar) parts = await VIEWS[name](query, overview);
  } catch (error) {
    // With no answer at all, as during a reload, the last picture stays.
    if (error.status === 401) [overview, parts] = [{ status: "locked" }, lockView()];
    else if (error.status) parts = empty("This view could not be loaded", error.message);
  }
  if (turn !== latest) return;
  patch(bar, barParts(place().name, overview));
  if (overview === known) patch(job, jobParts(known.job));
  const wanted = wantedFocus && document.querySelector(wantedFocus);
  if (wanted) {
    wanted.focus({ preventScroll: true });
    wantedFocus = undefined;
  }
  if (!parts) return;
  if (arrived) view.replaceChildren();
  patch(view, parts);
  shownHash = hash;
  if (arrived && latest > 1) {
    const target = view.querySelector("[data-chosen]") ?? view;
    target.focus({ preventScroll: target === view });
    if (target === view) scrollTo(0, 0);
  }
  arrived = false;
}

let toastTimer;

async function act(element, button, data) {
  if (button.ariaBusy) return;
  button.ariaBusy = "true";
  let message, focus;
  try {
    const isStale = shownHash !== location.hash && element.matches("#view button");
    const result = isStale
      ? "The list was still loading. Look at it, and choose again."
      : await ACTIONS[element.dataset.action](data);
    ({ message, focus } = typeof result === "object" ? result : { message: result });
  } catch (error) {
    message = error.status ? error.message : "The process does not answer.";
  }
  button.ariaBusy = null;
  toast.textContent = message ?? "";
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => toast.textContent = "", 6000);
  wantedFocus = focus;
  await draw();
}

const valuesOf = (form) => Object.fromEntries(new FormData(form));

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button[data-action]");
  if (button) act(button, button, button.dataset);
});
document.addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  if (form.dataset.action) act(form, form, valuesOf(form));
});
let typingTimer;
document.addEventListener("input", ({ target, target: { form } }) => {
  if (noteTick(target)) return void draw();
  if (!form?.dataset.filter) return;
  history.replaceState(
    null,
    "",
    link(form.dataset.filter, { ...place().query, after: "", ...valuesOf(form) }),
  );
  clearTimeout(typingTimer);
  if (target.type === "search") typingTimer = setTimeout(draw, TYPING_MS);
  else draw();
});
addEventListener("hashchange", () => {
  arrived = true;
  draw();
});

if (localStorage.getItem("theme")) root.dataset.theme = localStorage.getItem("theme");
for (;;) {
  // A list must not move under the link that the keyboard is on.
  const isHeld = !arrived &&
    (place().query.paused || document.activeElement.matches(".row, .cause"));
  if (!document.hidden || arrived) await draw({ onlyBar: isHeld });
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
}
