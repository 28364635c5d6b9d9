import { call } from "./client.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { field, number, plural } from "./parts.js";
import { selected } from "./selection.js";

export function replayText({ replayed = 0, failed = 0, dropped, skipped, requeued } = {}) {
  const parts = [
    (replayed || failed || !requeued) &&
    `${number(replayed)} delivered, ${number(failed)} failed again`,
    dropped && `${number(dropped)} dropped by a step`,
    requeued && `${number(requeued)} sent back to the bus`,
    skipped && `${number(skipped)} skipped, whose route is not here`,
  ];
  return `${parts.filter(Boolean).join(", ")}.`;
}

const TITLES = {
  running: { replay: "Replaying", purge: "Purging" },
  stopping: { replay: "Stopping the replay", purge: "Stopping the purge" },
  stopped: { replay: "Replay stopped", purge: "Purge stopped" },
  finished: { replay: "Replay finished", purge: "Purge finished" },
  failed: { replay: "Replay broke off", purge: "Purge broke off" },
};

/** The replay or purge that runs, or the result of the last until it is dismissed. */
export function jobParts(job) {
  if (!job || sessionStorage.getItem("dismissed") === job.id) return [];
  const { id, action, status, total, done, result, error } = job;
  const isOver = status !== "running" && status !== "stopping";
  const outcome = action === "replay"
    ? replayText(result)
    : `${plural(done, "dead letter")} deleted.`;
  const left = isOver && done < total &&
    ` ${number(total - done)} ${
      status === "finished" ? "had gone or changed meanwhile" : "not reached"
    }.`;
  return h(
    "section.card.job",
    { "aria-label": "Progress" },
    h("strong", { role: "status" }, TITLES[status][action]),
    h("span.grow", null, outcome, left, error && ` ${error}`),
    h("span.soft", null, `${number(done)} of ${number(total)}`),
    h("progress", { max: total, value: done, "aria-label": "Letters done" }),
    h(
      "button",
      { "data-action": isOver ? "dismiss" : "stop", "data-id": id },
      isOver ? "Dismiss" : "Stop",
    ),
  );
}

/** `which` is one letter's `id`, the selection, or all that match a `cause`, `route` and `search`. */
async function confirmAndStart(action, { id, selection, cause, route, search }) {
  const ids = id ? [id] : selection && [...selected];
  const which = ids ? { ids } : { matching: { cause, route, search } };
  const { plan, count, note } = await call("plan", { body: { action, ...which } });
  if (count === 0) return note ?? "There are no such letters any more.";
  const letters = plural(count, "dead letter");
  const answer = await ask(
    action === "purge"
      ? {
        title: `Purge ${letters}?`,
        text: ["What is purged is deleted for good, and is never delivered. ", note],
        confirm: `Purge ${number(count)}`,
        danger: true,
      }
      : {
        title: `Replay ${letters}?`,
        text: ["Each runs through today's route, to its real destinations. ", note],
        fields: field(
          "Letters a second",
          h("input", {
            name: "rate",
            type: "number",
            min: 0.01,
            step: "any",
            placeholder: "No limit",
          }),
        ),
        confirm: `Replay ${number(count)}`,
      },
  );
  if (!answer) return;
  await call("start", { body: { plan, action, rate: Number(answer.rate) || undefined } });
  selected.clear();
  return { focus: "#job button" };
}

export const jobActions = {
  replayMany: (which) => confirmAndStart("replay", which),
  purgeMany: (which) => confirmAndStart("purge", which),
  stop: async () => void await call("stop", { body: {} }),
  dismiss: ({ id }) => (sessionStorage.setItem("dismissed", id), { focus: "#view" }),
};
