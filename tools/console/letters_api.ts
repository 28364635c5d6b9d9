import { noSuchLetter, RoutecraftError } from "../../src/errors.ts";
import { HeadersKeys } from "../../src/headers.ts";
import { cut, errorView, previewer } from "../../src/logging/preview.ts";
import * as is from "../../src/options.ts";
import { causeOf, factsOf } from "../../src/values/letter_groups.ts";
import type { Letter } from "../triage/bus_letters.ts";
import { type Choice, countOf, type Group, OWNER_UNKNOWN } from "../triage/letters.ts";
import { editableOf } from "./correction.ts";
import type { Action } from "./jobs.ts";
import { type Call, type Knowledge, prepareToRun } from "./knowledge.ts";
import { searchFor, WHOLE_CHARS } from "./letter_search.ts";

const PAGE = 100;
const MOST_GROUPS = 200;
const OWNER = "The request";

type Input = Record<string, unknown>;

const textOf = (value: unknown): string | undefined => String(value ?? "").trim() || undefined;

/** The groups of all letters, and what is wrong with a broker that is away. */
export function causesOf(
  { letters, recent }: Knowledge,
): Promise<{ groups: Group[]; warning?: string }> {
  return recent.get("causes", async () => {
    let warning: string | undefined;
    const groups = await letters.summary({}, (error) => {
      warning = `The bus's letters are missing: ${errorView(error).message}`;
    });
    return { groups, warning };
  });
}

async function* matching(known: Knowledge, input: Input, after?: string): AsyncIterable<Letter> {
  const [cause, routeId, search] = [input.cause, input.route, input.search].map(textOf);
  const group = cause && (await causesOf(known)).groups.find((each) => each.cause === cause);
  const only = group ? group.bus ? "bus" : "routes" : undefined;
  const fits = search ? searchFor(search, known.context.config.log?.redact) : () => true;
  for await (const letter of known.letters.walk({ cause, routeId }, { after, only })) {
    if (fits(letter)) yield letter;
  }
}

/** `left` counts those that only a tick may take. */
async function allMatching(known: Knowledge, input: Input): Promise<Choice & { left: number }> {
  const ids = [];
  let left = 0;
  for await (const { id, bus } of matching(known, input)) {
    if (bus?.ownerUnknown) left++;
    else ids.push(id);
  }
  return { ids, filter: { cause: textOf(input.cause) }, left };
}

function rowOf(
  { id, routeId, attempts, lastFailedAt, error, body }: Letter,
  known: Knowledge,
): object {
  const [message, start] = [cut(error.message, 300), known.preview(body).replace(/\s+/g, " ")];
  const shown = start.length > 300 ? `${start.slice(0, 300)}… (cut)` : start;
  return { id, routeId, attempts, lastFailedAt, message, body: shown };
}

async function find({ letters }: Knowledge, id: unknown): Promise<Letter> {
  is.checkValue(OWNER, "id", id, is.text);
  const letter = await letters.get(id as string);
  if (letter) return letter;
  throw noSuchLetter(id as string);
}

export const LETTER_READS: Record<string, Call> = {
  async causes(known, input) {
    const { groups, warning } = await causesOf(known);
    const [route, search] = [textOf(input.route), textOf(input.search)?.toLowerCase() ?? ""];
    const found = groups.filter(({ routeId, step, error, example }) =>
      (route ?? routeId) === routeId &&
      [routeId, step, error.code, error.name, error.message, example].join("\n").toLowerCase()
        .includes(search)
    );
    const routes = [...new Set(groups.map(({ routeId }) => routeId))].sort();
    const [count, causes] = [countOf(found), found.length];
    return { groups: found.slice(0, MOST_GROUPS), count, causes, routes, warning };
  },

  letters(known, input) {
    const { cause, route, search, after } = input;
    return known.recent.get(JSON.stringify([cause, route, search, after]), async () => {
      const rows: object[] = [];
      let more = false;
      for await (const letter of matching(known, input, textOf(after))) {
        if ((more = rows.length === PAGE)) break;
        rows.push(rowOf(letter, known));
      }
      const { groups } = await causesOf(known);
      return { letters: rows, more, group: groups.find((group) => group.cause === cause) };
    });
  },

  async letter(known, input) {
    const { context } = known;
    const letter = await known.letters.get(String(input.id));
    if (!letter) return null;
    const { body, headers, ...rest } = letter;
    const { redact } = context.config.log ?? {};
    const preview = previewer(WHOLE_CHARS, redact);
    const replayable = !!letter.bus || context.getRoute(letter.routeId) !== undefined;
    const { text, isText } = replayable && !letter.bus && editableOf(body, redact) || {};
    const correlationId = headers[HeadersKeys.CORRELATION_ID];
    // A letter of another run has only its attempts, until it is replayed here.
    const hasTimeline = known.traceStore.all().some(({ root }) =>
      root.correlationId === correlationId
    );
    return {
      ...rest,
      cause: causeOf(factsOf(letter)),
      body: preview(body),
      headers: preview({ headers }),
      correlationId: hasTimeline ? correlationId : undefined,
      replayable,
      editable: text === undefined ? undefined : { text, isText },
    };
  },
};

export const LETTER_WRITES: Record<string, Call> = {
  /** Counts the letters for a confirmation. It takes `ids` or `matching`, so a request that lost both does nothing. */
  async plan(known, { action, ids, matching }) {
    is.checkValue(OWNER, "action", action, is.oneOf("replay", "purge"));
    if (!is.isRecord(matching)) is.checkValue(OWNER, "ids", ids, is.texts);
    const { left, ...choice } = is.isRecord(matching)
      ? await allMatching(known, matching)
      : { ids: [...new Set(ids as string[])], left: 0 };
    const note = left > 0
      ? `Left alone, because ${OWNER_UNKNOWN}: ${left}. To take those, tick them.`
      : undefined;
    return { plan: known.jobs.plan(action as Action, choice), count: choice.ids.length, note };
  },

  async start(known, { plan, rate, action }) {
    if (rate !== undefined) is.checkValue(OWNER, "rate", rate, is.positive);
    if (action === "replay") await prepareToRun(known);
    known.jobs.start(String(plan), rate as number | undefined);
    return known.jobs.current;
  },

  stop: ({ jobs }) => (jobs.stop(), {}),

  /** Replays one letter and waits for it: as it is, or with the corrected `text` for its body. */
  async replay(known, { id, text }) {
    const { context, letters, recent } = known;
    const letter = await find(known, id);
    let body: unknown;
    if (text !== undefined) {
      const editable = !letter.bus && editableOf(letter.body, context.config.log?.redact);
      if (!editable) throw new RoutecraftError("RC5003", "This letter cannot be corrected.");
      body = editable.bodyOf(String(text));
    }
    await prepareToRun(known);
    const replaying = body === undefined
      ? letters.replay({ ids: [letter.id] }, {})
      : context.deadLetters.replay(letter.id, { body });
    return await replaying.finally(() => recent.clear());
  },
};
