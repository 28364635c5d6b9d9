import { h } from "./dom.js";

/**
 * Asks in a modal dialog. Resolves with the values of its fields, or with nothing if it was
 * dismissed. The keyboard starts on the first field, or on Back, so that Enter destroys nothing.
 */
export function ask({ title, text, fields = [], confirm, danger }) {
  const cancel = h("button", { type: "button" }, "Back");
  const form = h(
    "form.send",
    null,
    h("h2", { id: "question" }, title),
    h("p.soft", null, text),
    fields,
    h("div.actions", null, cancel, h(danger ? "button.danger" : "button.primary", null, confirm)),
  );
  const dialog = h("dialog.card", { "aria-labelledby": "question" }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    const end = (values) => {
      dialog.close();
      dialog.remove();
      resolve(values);
    };
    cancel.onclick = dialog.onclose = () => end();
    form.onsubmit = (event) => {
      event.preventDefault();
      end(Object.fromEntries(new FormData(form)));
    };
  });
}
