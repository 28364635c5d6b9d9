import type { Destination } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import type { Exchange } from "../../../src/api/exchange.ts";
import { HeadersKeys } from "../../../src/headers.ts";
import type { Format } from "../format.ts";
import { type Settings, STANDARD_STREAM } from "../options.ts";
import { warnIn } from "../read/source.ts";
import { readWhole, withInput } from "../read/whole.ts";
import { checkComputedPath, checkInside } from "../safe_path.ts";
import { encode } from "../text/encoder.ts";
import { encodingNamed } from "../text/encoding.ts";
import type { Appender } from "./appender.ts";
import { outputsIn, type Writer } from "./outputs.ts";
import { marked } from "./sinks.ts";

/** How many paths are remembered, to notice one that each message replaces. */
const PATHS_REMEMBERED = 1024;

export function fileDestination(format: Format, settings: Settings): Destination<unknown, void> {
  const owner = `${format.name}()`;
  const { mode, path, root } = settings;
  const isStdout = path === STANDARD_STREAM && mode !== "read";
  const appends = mode === "append" || isStdout;
  const fixed = new WeakMap<CraftContext, Appender>();
  /** The paths that were replaced, until the warning has been given. */
  const replaced = new WeakMap<CraftContext, Set<string> | "warned">();

  const pathFor = (exchange: Exchange | undefined): string => {
    const name = typeof path === "string" ? path : path(exchange!);
    if (typeof path !== "string") checkComputedPath(owner, name);
    checkInside(root, name);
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
      context.logger.warn(
        `${owner} replaces ${name} for each message. To keep them all, set mode: "append".`,
      );
    } else if (seen.size === PATHS_REMEMBERED) seen.clear();
    seen.add(name);
  };
  const replace = (exchange: Exchange): Promise<void> => {
    const name = pathFor(exchange);
    const target = { context: exchange.context, path: name, lineEnd: "\n", head: () => "" };
    let content = format.serializer(target)(exchange.body);
    if (typeof content === "string") {
      const encoding = encodingNamed(
        settings.encoding ?? (settings.bom ? undefined : format.declaredEncoding?.(content)) ??
          "utf-8",
      )!;
      content = marked(encode(content, encoding, name), encoding, settings.bom);
    }
    warnOfRepeat(exchange.context, name);
    return outputsIn(exchange.context).replace(name, content, settings.createDirs);
  };
  const read = async (exchange: Exchange): Promise<unknown> => {
    const name = pathFor(exchange);
    const { context } = exchange;
    const reading = { context, format, settings, path: name, warn: warnIn(context) };
    // A message's data may name a file, but not standard input.
    const file = name === STANDARD_STREAM && name !== path ? `./${name}` : name;
    return (await withInput(file, exchange.signal, (input) => readWhole(input, reading))).body;
  };

  return {
    async start(context, route) {
      if (!appends) return;
      const writer = { format, settings, route };
      if (!isStdout) await outputsIn(context).prepare(writer);
      if (typeof path === "string") fixed.set(context, appenderIn(context, writer));
    },
    async send(exchange) {
      exchange.signal?.throwIfAborted();
      if (mode === "read") return await read(exchange) as void;
      if (!appends) return await replace(exchange);
      const appender = appenderFor(exchange);
      const { written } = appender.add(exchange.body, format);
      appender.flush();
      await written;
    },
    sendGrouped: appends
      ? (exchange) => appenderFor(exchange).add(exchange.body, format)
      : undefined,
  };
}
