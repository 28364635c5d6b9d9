import { type CraftContext, sharedIn } from "../../src/engine/context.ts";
import type { Destination, Source } from "../../src/engine/contracts.ts";
import type { Exchange } from "../../src/engine/exchange.ts";
import { checkValue, text } from "../../src/options.ts";
import { fs, paths } from "../../src/platform/files.ts";
import { Appender } from "./appender.ts";
import { encoderFor } from "./encoding.ts";
import { fileError } from "./file_error.ts";
import type { Format } from "./format.ts";
import { checkFileRole, type FileOptions } from "./options.ts";
import { checkReadable, emitFile, readText } from "./reading.ts";
import { replaceFile } from "./replace_file.ts";

const OUTPUTS = Symbol.for("routecraft.adapter.file.outputs");

/** What a context knows of one file that it writes. */
interface Output {
  path: string;
  appender?: Appender;
  truncated?: boolean;
  writes: number;
  lastWrite?: Promise<void>;
}

/** The source and destination of one format. */
export function fileAdapter<Read>(
  format: Format,
  options: FileOptions,
): Source<Read> & Destination<unknown, void> {
  const owner = `${format.name}()`;
  const { mode = format.defaultMode, path, truncate } = options;
  const encode = encoderFor(options.encoding);
  const fixed = new WeakMap<CraftContext, Output>();

  const pathFor = (exchange: Exchange): string => {
    const name = typeof path === "string" ? path : path(exchange);
    checkValue(owner, "the computed path", name, text);
    return name;
  };
  const outputAt = (context: CraftContext, name: string): Output => {
    const outputs = sharedIn(context, OUTPUTS, () => new Map<string, Output>());
    const key = paths().resolve(name);
    if (!outputs.has(key)) outputs.set(key, { path: name, writes: 0 });
    const output = outputs.get(key)!;
    if (truncate && !output.truncated) {
      try {
        if (!context.getRoutes().some(({ resumed }) => resumed) && fs().existsSync(name)) {
          fs().truncateSync(name);
        }
      } catch (error) {
        throw fileError("write", name, error);
      }
      output.truncated = true;
    }
    return output;
  };
  const appenderFor = (exchange: Exchange): Appender => {
    const output = fixed.get(exchange.context) ?? outputAt(exchange.context, pathFor(exchange));
    return output.appender ??= new Appender(output.path, format, options);
  };
  const replace = (exchange: Exchange): Promise<void> => {
    const output = outputAt(exchange.context, pathFor(exchange));
    const bytes = encode(format.serializer(() => "", output.path)(exchange.body));
    if (++output.writes === 2) {
      exchange.context.logger.warn(
        `${owner} replaces ${output.path} for each message. To keep them all, set mode: "append".`,
      );
    }
    const write = (): Promise<void> => replaceFile(output.path, bytes, options.createDirs);
    return output.lastWrite = Promise.resolve(output.lastWrite).then(write, write);
  };

  return {
    adapterId: `routecraft.adapter.${format.name}`,
    address: typeof path === "string" ? path : undefined,
    checkRole: (role) => checkFileRole(owner, role, options, mode),
    async subscribe(_context, handler, { signal }, onReady) {
      await checkReadable(path as string);
      onReady();
      await emitFile(format, options, handler as never, signal);
    },
    start(context) {
      if (typeof path === "string") fixed.set(context, outputAt(context, path));
    },
    async send(exchange) {
      exchange.signal?.throwIfAborted();
      if (mode === "write") return replace(exchange);
      if (mode === "read") {
        const name = pathFor(exchange);
        return format.whole(await readText(name, options.encoding), name) as void;
      }
      const appender = appenderFor(exchange);
      const { written } = appender.add(exchange.body);
      appender.flush();
      return written;
    },
    sendGrouped: mode === "append"
      ? (exchange) => appenderFor(exchange).add(exchange.body)
      : undefined,
  };
}
