import { call } from "./client.js";
import { h, patch } from "./dom.js";
import { exchangesView } from "./exchanges.js";
import { letterActions, lettersView } from "./letters.js";
import { badge, empty, field, heading, link } from "./parts.js";
import { routesView } from "./routes.js";
import { send, sendView } from "./send.js";
import { timelineView } from "./timeline.js";

const REFRESH_MS = 1000;
const VIEWS = {
  routes: routesView,
  exchanges: exchangesView,
  timeline: timelineView,
  letters: lettersView,
  send: sendView,
};
const TABS = { routes: "Routes", exchanges: "Exchanges", letters: "Dead letters", send: "Send" };
const [bar, view, toast] = ["bar", "view", "toast"].map((id) => document.getElementById(id));
const root = document.documentElement;

const ACTIONS = {
  ...letterActions,
  send,
  unlock: ({ token }) => sessionStorage.setItem("token", token.trim()),
  theme: () => localStorage.setItem("theme", root.dataset.theme = isDark() ? "light" : "dark"),
};

function isDark() {
  return root.dataset.theme
    ? root.dataset.theme === "dark"
    : matchMedia("(prefers-color-scheme: dark)").matches;
}

function place() {
  const [, name, search] = location.hash.match(/^#\/(\w+)\??(.*)/) ?? [];
  return {
    name: Object.hasOwn(VIEWS, name) ? name : "routes",
    query: Object.fromEntries(new URLSearchParams(search)),
  };
}

function barParts(name, { status, letters = 0 }) {
  const current = name === "timeline" ? "exchanges" : name;
  const tab = ([to, label]) =>
    h(
      "a",
      { href: link(to), "aria-current": to === current && "page" },
      label,
      to === "letters" && letters > 0 && h("span.count", null, letters > 99 ? "99+" : letters),
    );
  return [
    h("span.brand", null, h("img", { src: "icon.svg", alt: "" }), "Waycraft"),
    h("nav", { "aria-label": "Views" }, Object.entries(TABS).map(tab)),
    badge(status),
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

async function draw({ onlyBar = false } = {}) {
  // A refresh of the bar alone must not supersede a view that is on its way.
  const turn = onlyBar ? latest : ++latest;
  const { name, query } = place();
  let overview = { status: "offline" };
  let parts;
  try {
    overview = await call("overview");
    if (!onlyBar) parts = await VIEWS[name](query, overview);
  } catch (error) {
    // With no answer at all, as during a reload, the last picture stays.
    if (error.status === 401) [overview, parts] = [{ status: "locked" }, lockView()];
    else if (error.status) parts = empty("This view could not be loaded", error.message);
  }
  if (turn !== latest) return;
  patch(bar, barParts(name, overview));
  if (!parts) return;
  if (arrived) view.replaceChildren();
  patch(view, parts);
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
  let message;
  try {
    message = await ACTIONS[element.dataset.action](data);
  } catch (error) {
    message = error.status ? error.message : "The process does not answer.";
  }
  button.ariaBusy = null;
  toast.textContent = message ?? "";
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => toast.textContent = "", 6000);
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
document.addEventListener("input", ({ target: { form } }) => {
  if (!form?.dataset.filter) return;
  history.replaceState(
    null,
    "",
    link(form.dataset.filter, { ...place().query, ...valuesOf(form) }),
  );
  draw();
});
addEventListener("hashchange", () => {
  arrived = true;
  draw();
});

if (localStorage.getItem("theme")) root.dataset.theme = localStorage.getItem("theme");
for (;;) {
  // A list must not move under the link that the keyboard is on.
  const isHeld = !arrived && (place().query.paused || document.activeElement.matches(".row"));
  if (!document.hidden || arrived) await draw({ onlyBar: isHeld });
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
}
