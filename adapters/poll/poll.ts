import type { Source } from "../../src/api/adapter.ts";
import { messageOf, RoutecraftError } from "../../src/errors.ts";
import { offerOf } from "../../src/kit/mod.ts";
import { quickHash } from "../../src/values/fingerprint.ts";
import { WaitGroup } from "../../src/values/wait_group.ts";
import { marksSecret } from "../http/credentials.ts";
import { jsonReaderOf } from "../http/json_reader.ts";
import { addQuery } from "../http/request.ts";
import { openCheckpoint } from "./checkpoint.ts";
import { CursorTracker, cursorValueOf, type PollPosition } from "./cursor.ts";
import { fetchPage, type PageRequest } from "./fetch_page.ts";
import { checkPollOptions, type PollOptions } from "./options.ts";
import { pagesOf } from "./pages.ts";
import { runPasses, warnerOf } from "./passes.ts";

/** Identifies what is polled, without storing the URL. A new port or a rotated key changes nothing. */
function identityOf({ url, query, cursor }: PollOptions): string {
  const { hostname, pathname, searchParams } = addQuery(new URL(url), query);
  const fields = [...searchParams].filter(([name]) => !marksSecret(name)).sort();
  return `poll ${quickHash(JSON.stringify([hostname, pathname, fields, cursor?.query]))}`;
}

/**
 * A source that pages through an HTTP API and gives each item as a message: once, or again and
 * again with `every`. With a `cursor` it asks only for what is new, from one run to the next too.
 */
// deno-lint-ignore no-explicit-any
export function poll<Item = unknown, Reply = any>(options: PollOptions<Item, Reply>): Source<Item> {
  const settings = options as PollOptions;
  checkPollOptions(settings);
  const { url, every, cursor, bigint } = settings;
  cursorValueOf(cursor?.initial);
  const identity = identityOf(settings);
  const { origin } = new URL(url);
  const owner = "poll()";

  return {
    adapterId: "routecraft.adapter.poll",
    address: origin,
    selfContained: true,
    endless: options.every !== undefined,
    getMetadata: () => ({ origin }),
    async subscribe(context, handler, { signal }, onReady, route) {
      const everyReplica = !cursor && every === undefined;
      const subscription = { owner, every, everyReplica, context, route, signal, onReady };
      const checkpoint = cursor &&
        await openCheckpoint<PollPosition>(subscription, owner, identity);
      const readJson = jsonReaderOf(`A page from ${origin}`, bigint, context.logger);
      const warn = warnerOf(subscription);
      const offer = offerOf(handler);

      await runPasses(subscription, async (pass) => {
        const start = checkpoint && await pass.retrying(checkpoint.load);
        const tracker = cursor && new CursorTracker(cursor, start, warn);
        const fetch = (page: PageRequest): ReturnType<typeof fetchPage> =>
          pass.retrying(() =>
            fetchPage(settings, page, { context, readJson, signal: pass.signal })
          );
        const unsettled = new WaitGroup();
        let isAllKept = true;
        const settle = ({ ack }: { ack: boolean }): void => {
          isAllKept &&= ack;
          unsettled.done();
        };
        try {
          for await (const page of pagesOf(settings, tracker?.cursor, fetch)) {
            for (const item of tracker?.newItemsOf(page) ?? page.items) {
              pass.signal.throwIfAborted();
              unsettled.add();
              const room = offer(item as Item, undefined, settle);
              if (room instanceof Promise) await room;
            }
          }
        } catch (cause) {
          if (cause instanceof RoutecraftError || pass.signal.aborted) throw cause;
          // The engine would take this for a passing fault, and restart a single pass for ever.
          const message = `A function in the options of poll() failed: ${messageOf(cause)}`;
          throw new RoutecraftError("RC6006", message, { cause });
        } finally {
          route.flush();
          await unsettled.idle();
        }
        // The API's order is unknown, so only a whole pass shows how far the cursor may move.
        if (!checkpoint || !tracker || pass.isReplaced) return;
        if (!isAllKept) {
          return warn("An item of poll() failed and was not kept, so the cursor stays before it.");
        }
        const position = tracker.position();
        await pass.retrying(() => checkpoint.save(position));
      });
    },
  };
}
