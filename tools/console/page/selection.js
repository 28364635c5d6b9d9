import { h } from "./dom.js";

/** The ids that are ticked. They last from page to page of one list, and no longer. */
export const selected = new Set();
let listName;

export function selectIn(name) {
  if (name !== listName) selected.clear();
  listName = name;
}

export const tick = (id) =>
  h("input", {
    type: "checkbox",
    "data-select": id,
    checked: selected.has(id),
    "aria-label": `Select ${id}`,
  });

export const tickAll = (rows) =>
  h("input", {
    type: "checkbox",
    "data-select-all": true,
    checked: rows.every(({ id }) => selected.has(id)),
    "aria-label": "Select this page",
  });

/** Notes a change of a box. Gives whether it was one of these. */
export function noteTick(box) {
  if (!box.matches("[data-select], [data-select-all]")) return false;
  const boxes = box.dataset.select ? [box] : box.closest("table").querySelectorAll("[data-select]");
  for (const each of boxes) {
    each.checked = box.checked;
    selected[box.checked ? "add" : "delete"](each.dataset.select);
  }
  return true;
}
