import { call, parseTyped } from "./client.js";
import { h } from "./dom.js";
import { badge, bodyBox, code, empty, errorBox, field, heading, link, select } from "./parts.js";

let answer;

function answerCard({ correlationId, result, error }) {
  return h(
    "section.card",
    { id: correlationId, "aria-label": "Result" },
    h(
      "header",
      null,
      h("h2.grow", null, "Result"),
      error && badge("failed"),
      correlationId &&
        h("a.button", { href: link("timeline", { id: correlationId }) }, "Open timeline"),
    ),
    error ? errorBox(error) : bodyBox("final body", result, true),
  );
}

export function sendView(_query, { routes }) {
  const endpoints = [...new Set(routes.flatMap(({ endpoint }) => endpoint ?? []))];
  return [
    heading("Send a test message", "It runs through the real route, to its real destinations."),
    endpoints.length === 0
      ? empty(
        "No route takes calls",
        "A route that begins with ",
        code('from(direct("name"))'),
        " appears here.",
      )
      : h(
        "form.card.send",
        { "data-action": "send" },
        field("Endpoint", select("endpoint", undefined, endpoints.map((name) => [name, name]))),
        field(
          "Body, as JSON",
          h("textarea", {
            name: "body",
            rows: 8,
            spellcheck: "false",
            placeholder: '{ "orderId": "A-1" }',
          }),
        ),
        h("button.primary", null, "Send"),
      ),
    h("div", { "aria-live": "polite" }, answer && answerCard(answer)),
  ];
}

export async function send({ endpoint, body }) {
  let parsed;
  try {
    parsed = body.trim() ? parseTyped(body) : undefined;
  } catch ({ message }) {
    return void (answer = { error: { name: "The body is not JSON.", message } });
  }
  answer = await call("send", { body: { endpoint, body: parsed } });
}
