import { stepName } from "./causes.js";
import { call } from "./client.js";
import { h } from "./dom.js";
import { replayText } from "./job.js";
import { bodyBox, code, empty, errorBox, field, heading, link, plural, time } from "./parts.js";

/** What came of the last replay from a letter's page. */
let outcome = {};

function attemptsCard({ history, attempts, lastFailedAt, step, error, bus }) {
  const known = history ?? [{ number: attempts, failedAt: lastFailedAt, step, error }];
  const item = (attempt) =>
    h(
      "li.step.broken",
      null,
      h(
        "div.line",
        null,
        h("strong", null, `Attempt ${attempt.number}`),
        h(
          "span.soft.grow",
          null,
          stepName({ ...attempt, bus }),
          attempt.corrected && ", with a corrected body",
        ),
        h("span.soft", null, time(attempt.failedAt)),
      ),
      errorBox(attempt.error),
    );
  return h(
    "section.card",
    { id: "attempts", "aria-label": "Attempts" },
    h("header", null, h("h2", null, plural(attempts, "attempt"))),
    h("ol.parts", null, known.map(item)),
    error.stack && bodyBox("stack", error.stack),
  );
}

function correctionForm({ id, editable: { text, isText } }) {
  return h(
    "form.send",
    { "data-action": "replay" },
    h("input", { type: "hidden", name: "id", value: id }),
    field(
      isText ? "Body, as text" : "Body, as JSON",
      h("textarea", {
        name: "text",
        rows: Math.min(text.split("\n").length + 1, 18),
        spellcheck: "false",
      }, text),
    ),
    h(
      "p.soft",
      null,
      "The letter keeps its original body until a replay succeeds.",
      text.includes('"[hidden') && " Each “hidden” mark gets its stored value back.",
    ),
    h("button", null, "Replay with this body"),
  );
}

export async function letterView({ id = "" }) {
  const letter = await call("letter", { query: { id } });
  const told = outcome.id === id && outcome.text;
  const back = h("a.button", { href: link("letters") }, "All causes");
  if (!letter) {
    return [
      heading("Dead letter", code(id), back),
      empty("This letter has gone", told || "It was replayed or purged."),
    ];
  }
  const { routeId, resumeAt, bus, cause, correlationId, replayable, editable } = letter;
  return [
    heading(
      `${routeId} · ${stepName(letter)}`,
      [
        "Dead letter ",
        code(id),
        resumeAt && `. A replay goes on from “${resumeAt}”`,
        bus && ". A replay sends it back to its group",
        !replayable && ". This process has no route with that id",
        ".",
      ],
      h("a.button", { href: link("group", { cause }) }, "Same cause"),
      correlationId && h("a.button", { href: link("timeline", { id: correlationId }) }, "Timeline"),
      h("button", { "data-action": "purgeMany", "data-id": id }, "Purge"),
      h(
        "button.primary",
        { "data-action": "replay", "data-id": id, disabled: !replayable },
        "Replay",
      ),
    ),
    attemptsCard(letter),
    h(
      "section.card.send",
      { id: "body", "aria-label": "Body" },
      editable ? correctionForm(letter) : bodyBox("body", letter.body, true),
      bodyBox("headers", letter.headers),
    ),
  ];
}

export const letterActions = {
  async replay({ id, text }) {
    const editor = document.querySelector("#body textarea");
    // The text area's own value has every line end as \n.
    const isEdited = editor && editor.value !== editor.defaultValue.replace(/\r\n?/g, "\n");
    if (isEdited && text === undefined) {
      const message = "The body is edited. Replay with this body, or reload to send the original.";
      return { message, focus: "#body button" };
    }
    outcome = { id, text: replayText(await call("replay", { body: { id, text } })) };
    return outcome.text;
  },
};
