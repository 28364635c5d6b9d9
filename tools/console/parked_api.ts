import type { ParkedGroup } from "../../src/api/parked.ts";
import { cut } from "../../src/logging/preview.ts";
import * as is from "../../src/options.ts";
import { allSteps } from "../recorder/outline.ts";
import type { Call, Knowledge } from "./knowledge.ts";

const PAGE = 100;
/** How many of a wait's messages a search looks through. They can only be read from the first on. */
const SEARCHED = 10_000;
const OWNER = "The request";

export function waitsOf({ context, recent }: Knowledge): Promise<ParkedGroup[]> {
  return recent.get("waits", () => context.parked.summary());
}

/** What parks at a place. It is `undefined` if this program has no such place. */
function kindOf({ context }: Knowledge, { routeId, name }: ParkedGroup): string | undefined {
  const definition = context.getRoute(routeId)?.definition;
  const places = allSteps(definition?.steps ?? []).flatMap((
    step,
  ) => [step, ...step.wrappers ?? []]);
  return places.find(({ parksAs }) => parksAs === name)?.operation ??
    (definition && name === "inbox" ? "inbox" : undefined);
}

function changing(verb: "wake" | "cancel"): Call {
  return async ({ context, recent }, { ids }) => {
    is.checkValue(OWNER, "ids", ids, is.texts);
    let changed = 0;
    for (const id of ids as string[]) if (await context.parked[verb](id)) changed++;
    recent.clear();
    return { changed };
  };
}

export const PARKED_READS: Record<string, Call> = {
  waits: async (known) =>
    (await waitsOf(known)).map((wait) => ({ ...wait, kind: kindOf(known, wait) })),

  parked({ context, recent, preview }, { route, name, search = "" }) {
    const text = String(search).trim().toLowerCase();
    const filter = { routeId: String(route), name: String(name) };
    return recent.get(JSON.stringify(["parked", filter, text]), async () => {
      const all = await context.parked.list({ ...filter, limit: text ? SEARCHED : PAGE });
      const messages = [];
      for (const { headers: _, body, lastError, ...rest } of all) {
        const shown = preview(body).replace(/\s+/g, " ");
        if (!`${rest.id}\n${rest.key ?? ""}\n${shown}`.toLowerCase().includes(text)) continue;
        const row = {
          ...rest,
          body: shown.slice(0, 300),
          lastError: lastError && cut(lastError, 300),
        };
        if (messages.push(row) === PAGE) break;
      }
      return { messages, searched: text ? all.length : undefined };
    });
  },
};

export const PARKED_WRITES: Record<string, Call> = {
  wake: changing("wake"),
  cancel: changing("cancel"),
  notify({ context, recent }, { name, key, value }) {
    return context.notify(name as string, key as string, value).finally(() => recent.clear());
  },
};
