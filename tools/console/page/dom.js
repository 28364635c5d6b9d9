const SVG_TAGS = new Set(["svg", "path", "line"]);

/** Makes an element from `tag.class.class`. Strings become text nodes, so data is never markup. */
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  if (classes.length > 0) element.setAttribute("class", classes.join(" "));
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value !== undefined && value !== false) {
      element.setAttribute(name, value === true ? "" : value);
    }
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** Not `node.id`, which on a form is its field of that name. */
const idOf = (node) => node?.getAttribute?.("id");

/**
 * Changes an element's children in place, so that focus, selection and typed text survive. A child
 * with an id only ever stands for that id, and is never moved, since a move would take its focus.
 */
export function patch(parent, children) {
  const wanted = [children].flat(Infinity).filter(Boolean);
  const named = new Map([...parent.children].map((child) => [idOf(child), child]));
  wanted.forEach((next, at) => {
    const old = idOf(next) ? named.get(idOf(next)) : parent.childNodes[at];
    if (old?.parentNode !== parent || old.nodeName !== next.nodeName || idOf(old) !== idOf(next)) {
      const there = parent.childNodes[at];
      return there && !idOf(there) && !idOf(next)
        ? there.replaceWith(next)
        : parent.insertBefore(next, there ?? null);
    }
    while (parent.childNodes[at] !== old) parent.childNodes[at].remove();
    update(old, next);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function update(old, next) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== next.data) old.data = next.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !next.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of next.attributes) {
    if (name !== "open" && old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  // Once a box has been clicked, its attribute no longer says whether it is ticked.
  if (old.type === "checkbox") old.checked = next.checked;
  patch(old, [...next.childNodes]);
}
