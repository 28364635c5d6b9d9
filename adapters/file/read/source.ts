import type { Source } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import { offerOf, sharedIn } from "../../../src/kit/mod.ts";
import { RoutecraftError } from "../../../src/errors.ts";
import { HeadersKeys } from "../../../src/headers.ts";
import { fs } from "../../../src/platform/files.ts";
import { takeArrivals, takesWholeFiles } from "../arrivals/arrivals.ts";
import { fileError, unreadable, type Warn, warningOnce } from "../file_error.ts";
import type { Format } from "../format.ts";
import { type Settings, STANDARD_STREAM } from "../options.ts";
import { resumeFiles } from "../resume/resume.ts";
import { noteInput } from "../routes.ts";
import { checkInside } from "../safe_path.ts";
import { storageIn } from "../storage/local.ts";
import { emitFile } from "./emit_file.ts";
import { FileFinder } from "./glob.ts";
import { RAW_IS_PARTIAL } from "./record_reader.ts";
import { failFile, type Subscription } from "./subscription.ts";
import { watchFiles } from "./watch.ts";

const WARNINGS = Symbol.for("routecraft.adapter.file.warnings");

export function warnIn(context: CraftContext): Warn {
  return sharedIn(context, WARNINGS, () => warningOnce(context.logger));
}

/** Fails the start for a file that cannot be there to read, before any output is emptied. */
async function checkReadable({ settings, warn }: Subscription, path: string): Promise<void> {
  try {
    checkInside(settings.root, path);
    await fs().promises.access(path, fs().constants.R_OK);
    const stats = await fs().promises.stat(path);
    if (!stats.isFile() && (settings.watch || settings.resume)) {
      throw unreadable({ path }, "it is a pipe or a device", "Remove watch and resume.", "RC5003");
    }
  } catch (cause) {
    const error = fileError("read", path, cause);
    if (!settings.watch || error.code !== "RC5014") throw error;
    warn(`${path} does not exist yet, and is read when it does.`);
  }
}

/** The files to start with. Throws if there are none, unless the source waits for them. */
async function findFiles(run: Subscription, path: string): Promise<string[]> {
  const files = await run.finder.find();
  if (files.length === 0 && !run.settings.watch) throw run.finder.nothingFound();
  if (path !== STANDARD_STREAM) {
    if (!run.finder.isGlob) await checkReadable(run, path);
    for (const file of files) noteInput(run.context, run.route, file);
  }
  return files;
}

export function fileSource(
  format: Format,
  settings: Settings,
): Required<Pick<Source, "subscribe" | "reread">> {
  const path = settings.path as string;
  return {
    async subscribe(context, handler, { signal }, onReady, route) {
      const storage = storageIn(context, settings.storage);
      const run: Subscription = {
        context,
        route,
        offer: offerOf(handler),
        signal,
        format,
        settings,
        warn: warnIn(context),
        isStopped: signal.aborted,
        storage,
        finder: new FileFinder(storage, settings, route, warnIn(context)),
      };
      signal.addEventListener("abort", () => run.isStopped = true, { once: true });
      const isRestart = route.status === "reconnecting";
      try {
        if (takesWholeFiles(format, settings)) return await takeArrivals(run, onReady);
        if (settings.resume) return await resumeFiles(run, () => findFiles(run, path), onReady);
        const files = await findFiles(run, path);
        onReady();
        if (settings.watch) return await watchFiles(run, onReady);
        for (const file of files) {
          if (!run.isStopped) {
            await emitFile(run, file).catch((error) => failFile(run, file, error));
          }
        }
      } catch (error) {
        // A fault of the disk or the store has a cause. A wrong option or a newer format has none.
        if (!isRestart || !(error instanceof RoutecraftError) || !error.cause) throw error;
        throw new RoutecraftError(error.code, error.message, { cause: error, retryable: true });
      }
    },

    reread(raw, headers, context) {
      if (!headers[RAW_IS_PARTIAL] && typeof raw === "string" && format.reread) {
        return format.reread(raw, headers, warnIn(context));
      }
      const { FILE_PATH, FILE_LINE } = HeadersKeys;
      throw unreadable(
        { path: String(headers[FILE_PATH] ?? path), line: headers[FILE_LINE] as number },
        "its dead letter does not hold all of it",
        "Mend the file or the option, read the file again, and purge the letter.",
      );
    },
  };
}
