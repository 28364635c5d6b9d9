import type { CraftContext } from "../../src/api/context.ts";
import {
  type ExchangeRecord,
  Recorder,
  type StepRecord,
  type Trace,
} from "../recorder/recorder.ts";
import { oneLine } from "./terminal.ts";

type Part = StepRecord | ExchangeRecord;

const MARKS = { completed: "✓", failed: "✗", dropped: "–", running: "…" };

function labelOf(part: Part): string {
  const took = part.duration === undefined ? "unfinished" : `${part.duration.toFixed(2)} ms`;
  // An error is told where it began, and not again at each step that it passed through.
  const isOwn = !part.parts.some(({ error }) => error?.message === part.error?.message);
  const error = part.error && isOwn ? `: ${part.error.message}` : "";
  if (!("outcome" in part)) {
    return `${part.operation}(${part.adapter})  ${took}${part.error ? "  failed" : ""}${error}`;
  }
  const name = part.kind === "child" ? "item" : part.kind ?? part.routeId;
  const reason = part.reason === undefined ? "" : `: ${part.reason}`;
  return `${MARKS[part.outcome]} ${name}  ${took}  ${part.outcome}${reason}${error}`;
}

function linesOf(part: Part): string[] {
  const notes = "notes" in part ? part.notes.map((note) => [oneLine(note)]) : [];
  const below = [...notes, ...part.parts.map(linesOf)].flatMap((lines, at, all) => {
    const [first, rest] = at === all.length - 1 ? ["└─ ", "   "] : ["├─ ", "│  "];
    return lines.map((line, row) => (row === 0 ? first : rest) + line);
  });
  return [oneLine(labelOf(part)), ...below];
}

function treeOf({ root, omitted }: Trace): string {
  const [head, ...rest] = linesOf(root);
  const more = omitted > 0 ? [`   and ${omitted} more steps and items`] : [];
  return [`${head}  [${oneLine(root.correlationId)}]`, ...rest, ...more].join("\n");
}

/** Prints each message's path on standard error, when it has ended. */
export function printTraces(context: CraftContext): void {
  new Recorder({ wants: () => true, ended: (trace) => console.error(treeOf(trace)) }).listen(
    context,
  );
}
