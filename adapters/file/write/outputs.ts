import type { Route } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import { badOption, sharedIn } from "../../../src/kit/mod.ts";
import { fs, paths } from "../../../src/platform/files.ts";
import { fileError } from "../file_error.ts";
import type { Format } from "../format.ts";
import { isGzipName } from "../gzip/streams.ts";
import type { Settings } from "../options.ts";
import { Journal } from "../resume/journal.ts";
import { continuesEarlierRun, isInputOf } from "../routes.ts";
import { type Announce, Appender } from "./appender.ts";
import { lacksLastLineEnd } from "./existing.ts";
import { fileSink, stdoutSink } from "./sinks.ts";

const OUTPUTS = Symbol.for("routecraft.adapter.file.outputs");
/** How many files are replaced at once, each through one handle. */
const LANES = 16;
/** How many computed paths are remembered between messages. */
const MOST_APPENDERS = 1024;

/** One use of a file adapter as a destination. */
export interface Writer {
  format: Format;
  settings: Settings;
  route: Route | undefined;
}

export function outputsIn(context: CraftContext): Outputs {
  return sharedIn(context, OUTPUTS, () => new Outputs(context));
}

/** The files that one context writes. */
export class Outputs {
  readonly #context: CraftContext;
  readonly #appenders = new Map<string, Appender>();
  /** Those of fixed paths, which their adapters hold on to. */
  readonly #pinned = new Map<string, Appender>();
  readonly #emptied = new Set<string>();
  readonly #lanes: Promise<void>[] = [];
  #loading: Promise<Journal | undefined> | undefined;
  #journal: Journal | undefined;
  #stdout: Appender | undefined;

  constructor(context: CraftContext) {
    this.#context = context;
    context.onStop(async () => {
      for (const key of [...this.#pinned.keys(), ...this.#appenders.keys()]) {
        await this.#journal?.close(key);
      }
    });
  }

  /** Gets ready for a destination that appends, before any message runs. */
  async prepare({ settings: { path, truncate }, route }: Writer): Promise<void> {
    this.#journal = await (this.#loading ??= Journal.load(this.#context));
    if (!truncate || typeof path === "string") return;
    if (!continuesEarlierRun(this.#context, route, undefined)) {
      await this.#journal?.startJob(route!);
    }
  }

  appender(path: string, writer: Writer): Appender {
    const { format, settings } = writer;
    const key = paths().resolve(path);
    if (settings.truncate && !this.#emptied.has(key)) this.#empty(path, key, writer);
    const known = this.#pinned.get(key) ?? this.#appenders.get(key);
    if (!known && writer.route?.resumed) this.#warnIfTorn(path, writer);
    const appender = known ??
      new Appender(path, fileSink(path, format, settings), this.#announcer(key, writer));
    if (settings.sync) appender.syncs = true;
    if (typeof settings.path === "string") {
      this.#appenders.delete(key);
      this.#pinned.set(key, appender);
    } else if (!this.#pinned.has(key) && !this.#appenders.has(key)) {
      this.#forgetOldest();
      this.#appenders.set(key, appender);
    }
    return appender;
  }

  stdout({ settings }: Writer): Appender {
    if (this.#stdout) return this.#stdout;
    const sink = stdoutSink(settings, () => void this.#context.stop("Standard output was closed"));
    this.#context.onStop(sink.close);
    return this.#stdout = new Appender("standard output", sink);
  }

  /** One path always takes one lane, so its writes land in order. */
  replace(path: string, write: () => Promise<void>): Promise<void> {
    let lane = 0;
    for (const character of paths().resolve(path)) {
      lane = (lane * 31 + character.charCodeAt(0)) % 65_521;
    }
    return this.#lanes[lane % LANES] = Promise.resolve(this.#lanes[lane % LANES])
      .then(write, write);
  }

  #empty(path: string, key: string, { format, route }: Writer): void {
    if (isInputOf(this.#context, route, path)) {
      const problem = `truncate would empty ${path}, which the same route reads`;
      throw badOption(`${format.name}()`, problem, "Write to another file.");
    }
    try {
      const isKept = continuesEarlierRun(this.#context, route, path) &&
        !this.#journal?.isStale(key);
      if (!isKept && fs().statSync(path, { throwIfNoEntry: false })?.isFile()) {
        fs().truncateSync(path);
      }
    } catch (error) {
      throw fileError("write", path, error);
    }
    this.#emptied.add(key);
  }

  /** A drop folder's replicas may all append here, so half a record cannot safely be cut off. */
  #warnIfTorn(path: string, { format, settings }: Writer): void {
    if (!format.linewise || isGzipName(path) || !lacksLastLineEnd(path, settings.encoding)) return;
    this.#context.logger.warn(
      `The last line of ${path} has no line end. If the last run was killed, it may be half a record, which comes again whole. Remove that line.`,
    );
  }

  #announcer(key: string, { settings, route }: Writer): Announce | undefined {
    const journal = this.#journal;
    const emptiedBy = settings.truncate && typeof settings.path !== "string" ? route : undefined;
    return journal && (async ({ encoding, lineEnd }, { quoting }, isLines) => {
      // The file is made now, so that the entry can tell it from one that takes its place.
      if (settings.createDirs) fs().mkdirSync(paths().dirname(key), { recursive: true });
      fs().appendFileSync(key, "");
      const { size, ino } = fs().statSync(key);
      const open = { size, inode: String(ino), encoding, lineEnd, quoting };
      await journal.note(key, emptiedBy, isLines && !isGzipName(key) ? open : undefined);
    });
  }

  #forgetOldest(): void {
    for (const [key, appender] of this.#appenders) {
      if (this.#appenders.size < MOST_APPENDERS || !appender.isIdle) return;
      this.#appenders.delete(key);
      if (this.#journal) this.#context.track(this.#journal.close(key));
    }
  }
}
