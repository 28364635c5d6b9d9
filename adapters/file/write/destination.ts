import type { Destination } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import type { Exchange } from "../../../src/api/exchange.ts";
import { HeadersKeys } from "../../../src/headers.ts";
import { badOption } from "../../../src/kit/mod.ts";
import type { Format } from "../format.ts";
import { isGzipName } from "../gzip/streams.ts";
import { type Settings, STANDARD_STREAM, WRITE_ROWS_TOGETHER } from "../options.ts";
import { warnIn } from "../read/source.ts";
import { readWhole, withInput } from "../read/whole.ts";
import { checkComputedPath, checkInside } from "../safe_path.ts";
import { storageIn } from "../storage/local.ts";
import type { Appender } from "./appender.ts";
import { FileCommitter } from "./committer.ts";
import { contentOf, isTable, packed } from "./content.ts";
import { outputsIn, type Writer } from "./outputs.ts";

/** How many paths are remembered, to notice one that each message replaces. */
const PATHS_REMEMBERED = 1024;

const BYTES: Format = {
  name: "file",
  defaultMode: "write",
  linewise: false,
  serializer: () => (body) => body as Uint8Array,
};

export function fileDestination(
  format: Format,
  settings: Settings,
  mode: string,
): Destination<unknown, void> {
  const owner = `${format.name}()`;
  const { path, root, storage } = settings;
  const isStdout = path === STANDARD_STREAM && mode !== "read";
  const appends = mode === "append" || (isStdout && !!format.serializer);
  const canAppend = !storage && !!format.serializer;
  // Where there is no appending, rows that come one by one would each be lost to the next.
  const guardsRows = format.hasRows && !canAppend && !settings.mode && !isStdout;
  const fixed = new WeakMap<CraftContext, Appender>();
  /** The paths that were replaced, until the warning has been given. */
  const replaced = new WeakMap<CraftContext, Set<string> | "warned">();

  const pathFor = (exchange: Exchange | undefined): string => {
    const name = typeof path === "string" ? path : path(exchange!);
    if (typeof path !== "string") checkComputedPath(owner, name);
    checkInside(root, name, !!storage);
    return name;
  };
  const appenderIn = (context: CraftContext, writer: Writer, exchange?: Exchange): Appender =>
    isStdout
      ? outputsIn(context).stdout(writer)
      : outputsIn(context).appender(pathFor(exchange), writer);
  const appenderFor = (exchange: Exchange): Appender => {
    const { context, headers } = exchange;
    return fixed.get(context) ?? appenderIn(context, {
      format,
      settings,
      route: context.getRoute(headers[HeadersKeys.ROUTE_ID] as string),
    }, exchange);
  };

  const warnOfRepeat = (context: CraftContext, name: string): void => {
    const seen = replaced.get(context) ?? new Set();
    if (seen === "warned") return;
    replaced.set(context, seen.has(name) ? "warned" : seen);
    if (seen.has(name)) {
      const fix = canAppend ? 'set mode: "append"' : "compute a path for each";
      context.logger.warn(`${owner} replaces ${name} for each message. To keep them all, ${fix}.`);
    } else if (seen.size === PATHS_REMEMBERED) seen.clear();
    seen.add(name);
  };
  const refuseLostRows = (problem: string): never => {
    const fix = `${WRITE_ROWS_TOGETHER} To replace the file each time, set mode: "write".`;
    throw badOption(owner, problem, fix);
  };
  const replace = (exchange: Exchange): Promise<void> => {
    const { context, body, signal } = exchange;
    const name = pathFor(exchange);
    if (guardsRows && !isTable(body) && (format.hasCells || !Array.isArray(body))) {
      refuseLostRows(`each row would replace ${name}, which cannot be appended to`);
    }
    const write = async (): Promise<void> => {
      // What the body throws comes from the user's own code, and is not the storage's to word.
      let thrown: { error: unknown } | undefined;
      async function* pieces(): AsyncIterable<Uint8Array> {
        try {
          yield* isGzipName(name) ? packed(content) : content;
        } catch (error) {
          thrown = { error };
          throw error;
        }
      }
      await storageIn(context, storage)
        .write(name, pieces(), { createDirs: settings.createDirs, signal })
        .catch((error) => Promise.reject(thrown ? thrown.error : error));
    };
    const content = contentOf(body, { format, settings, path: name });
    warnOfRepeat(context, name);
    return outputsIn(context).replace(name, write);
  };
  const read = async (exchange: Exchange): Promise<unknown> => {
    const name = pathFor(exchange);
    const { context, signal } = exchange;
    const reading = { format, settings, path: name, warn: warnIn(context) };
    // A message's data may name a file, but not standard input.
    const file = name === STANDARD_STREAM && name !== path && !storage ? `./${name}` : name;
    const place = { storage: storageIn(context, storage), format, signal };
    return (await withInput(place, file, (input) => readWhole(input, reading))).body;
  };
  /** A document cannot be added to what standard output has had, so it goes there as bytes. */
  const print = async ({ context, body }: Exchange): Promise<void> => {
    const writer = { format: BYTES, settings: { ...settings, encoding: undefined, bom: false } };
    const appender = outputsIn(context).stdout({ ...writer, route: undefined });
    for await (const piece of contentOf(body, { format, settings, path: "standard output" })) {
      await appender.add(piece, BYTES).written;
    }
  };

  return {
    async start(context, route) {
      if (guardsRows && route.definition.batch && typeof path === "string") {
        refuseLostRows(`each batch would replace ${path}, which cannot be appended to`);
      }
      if (!appends) return;
      const writer = { format, settings, route };
      if (!isStdout) await outputsIn(context).prepare(writer);
      if (typeof path === "string") fixed.set(context, appenderIn(context, writer));
    },
    async send(exchange) {
      exchange.signal?.throwIfAborted();
      if (mode === "read") return await read(exchange) as void;
      if (!appends) return await (isStdout ? print : replace)(exchange);
      const appender = appenderFor(exchange);
      const { written } = appender.add(exchange.body, format);
      appender.flush();
      await written;
    },
    committer: appends && !isStdout && typeof path === "string"
      ? (context, route) => new FileCommitter(context, route, pathFor(undefined), format, settings)
      : undefined,
    sendGrouped: appends
      ? (exchange) => appenderFor(exchange).add(exchange.body, format)
      : undefined,
  };
}
