import type { Stats } from "node:fs";
import type { AckLedger } from "../../../src/kit/mod.ts";
import { fs, paths, sha256 } from "../../../src/platform/files.ts";
import { startsAsGzip } from "../gzip/streams.ts";
import { FileInput } from "../read/input.ts";
import { FileRetry } from "../read/polling.ts";
import { statNow, statOf } from "../read/stat.ts";
import type { Subscription } from "../read/subscription.ts";
import { Stillness } from "../read/watch.ts";
import { checkInside } from "../safe_path.ts";
import { type Checkpoint, type Position, positionIn, toCheckpoint } from "./checkpoints.ts";
import { Follower, type Writer } from "./follower.ts";

/** How much of each end of what was read is compared, while a file only grows. */
const EDGE_BYTES = 4096;

/** Follows one path as it grows, across rotation by rename and by copy-and-truncate. */
export class Tail {
  readonly ledger: AckLedger<Position>;
  readonly retry: FileRetry;
  readonly #run: Subscription;
  readonly #path: string;
  readonly #follower: Follower;
  readonly #atPath = new Stillness();
  readonly #inHand = new Stillness();
  /** The file being read. After a rotation it is no longer the one at the path. */
  #input: FileInput | undefined;
  /** Where an earlier run got to, until the file that it names has been found. */
  #checkpoint: Checkpoint | undefined;
  #edges = "";
  #size = 0;
  /** The last look at the path that left nothing to do until the file changes. */
  #handled = "";
  /** The file must be read again though it looks the same, as when it changed under the last read. */
  #mustReread = false;

  constructor(
    run: Subscription,
    path: string,
    ledger: AckLedger<Position>,
    checkpoint?: Checkpoint,
  ) {
    this.ledger = ledger;
    this.retry = new FileRetry(run, path);
    this.#run = run;
    this.#path = path;
    this.#follower = new Follower(run, path, ledger);
    this.#checkpoint = checkpoint;
  }

  /** Reads what is new. Resolves with how long the path has been missing, or 0. */
  async poll(keepOpen: boolean): Promise<number> {
    let missingMs = 0;
    await this.retry.attempt(async () => {
      const stats = statNow(this.#path);
      const stillMs = this.#atPath.observe(stats);
      if (!stats) missingMs = stillMs;
      await this.#readIfChanged(stats, stillMs);
      if (!keepOpen && this.#input?.stats.ino === stats?.ino) await this.close();
    });
    return missingMs;
  }

  async close(): Promise<void> {
    const input = this.#input;
    this.#input = undefined;
    await input?.close();
  }

  async #readIfChanged(stats: Stats | undefined, stillMs: number): Promise<void> {
    const writer = stillMs >= this.#run.settings.lastLineMs ? "quiet" : "writing";
    const look = `${this.#atPath.version} ${writer}`;
    const holdsRotated = this.#input && this.#input.stats.ino !== stats?.ino;
    if (look === this.#handled && !holdsRotated && !this.#mustReread && !this.retry.fault) return;
    this.#mustReread = false;
    try {
      await this.#catchUp(stats, writer, stillMs);
    } catch (error) {
      await this.close();
      throw error;
    } finally {
      this.#handled = look;
    }
  }

  async #catchUp(stats: Stats | undefined, writer: Writer, stillMs: number): Promise<void> {
    const follower = this.#follower;
    const known = this.#known();
    if (!this.#input && known?.inode && known.inode !== String(stats?.ino)) {
      this.#input = await this.#findRotated(known, (old) => String(old.ino) === known.inode);
    }
    const isMoved = this.#input && this.#input.stats.ino !== stats?.ino;
    if (isMoved && !await this.#finishMoved(this.#input!, stats, stillMs)) return;
    if (!stats) return;
    checkInside(this.#run.settings.root, this.#path);
    const input = this.#input ??= await FileInput.open(this.#path);
    const { size } = await input.refresh();
    if (await startsAsGzip(input)) return await this.#readArchive(stillMs);
    // A rotation may empty the file and fill it again at any moment, so each read is checked after.
    const before = await this.#edgesOf(input, size);
    const isIntact = async (): Promise<boolean> => before === await this.#edgesOf(input, size);
    const isUnchanged = this.#handled.startsWith(`${this.#atPath.version} `);
    const hasOnlyGrown = (size > this.#size || isUnchanged) &&
      this.#edges === await this.#edgesOf(input, follower.position?.offset);
    if (!hasOnlyGrown && !await this.#continuesIn(input)) {
      await this.#finishCopy();
      this.#startOver();
    }
    this.#edges = "";
    await follower.readOn(input, writer, isIntact);
    this.#size = size;
    const edges = await this.#edgesOf(input, follower.position?.offset);
    if (await isIntact()) this.#edges = edges;
    else this.#mustReread = true;
  }

  /** A gzip file cannot be read while it grows, so it must first be still. */
  async #readArchive(stillMs: number): Promise<void> {
    await this.close();
    if (stillMs < this.#run.settings.settleMs) return void (this.#mustReread = true);
    const known = this.#known();
    await this.#follower.readArchive(known).finally(() => {
      if (this.#follower.position) this.#checkpoint = undefined;
    });
  }

  /** Reads on in a file that has left the path. Resolves with whether it is done with it. */
  async #finishMoved(input: FileInput, next: Stats | undefined, stillMs: number): Promise<boolean> {
    const follower = this.#follower;
    const old = await input.refresh();
    const quietMs = Math.min(this.#inHand.observe(old), stillMs);
    if (old.size !== this.#size) await follower.readOn(input, "writing");
    this.#size = old.size;
    // A file that lives on under another name was rotated, and is written to until its program
    // starts on the new one. One that is gone was saved over, perhaps with the same records.
    const isRotated = old.nlink > 0;
    if (!next || quietMs < this.#run.settings.settleMs || (isRotated && next.size === 0)) {
      return false;
    }
    if (isRotated || !await this.#continuesAtPath()) {
      await follower.readOn(input, "gone");
      if (isRotated) follower.position = undefined;
      else this.#startOver();
    }
    await this.close();
    this.#edges = "";
    return true;
  }

  #known(): Checkpoint | undefined {
    const { position } = this.#follower;
    return this.#checkpoint ?? (position && toCheckpoint(position));
  }

  /** Whether `input` starts with all that was read. If so, reading goes on in it. */
  async #continuesIn(input: FileInput, known = this.#known()): Promise<boolean> {
    if (!known) return true;
    const position = await positionIn(input, known);
    if (position) [this.#follower.position, this.#checkpoint] = [position, undefined];
    return position !== undefined;
  }

  async #continuesAtPath(): Promise<boolean> {
    const input = await FileInput.open(this.#path);
    return await this.#continuesIn(input).finally(() => input.close());
  }

  /** Reads the rest from the copy that a rotation made before it emptied the file. */
  async #finishCopy(): Promise<void> {
    const { name } = paths().parse(this.#path);
    const copy = await this.#findRotated(this.#known()!, (_, other) => other.startsWith(name));
    if (copy) await this.#follower.readOn(copy, "gone").finally(() => copy.close());
  }

  #startOver(): void {
    this.#run.context.logger.warn(`${this.#path} was replaced, and is read from its start.`);
    this.#follower.position = this.#checkpoint = undefined;
  }

  /** The file beside the path that holds all that was read. */
  async #findRotated(
    known: Checkpoint,
    isLikely: (stats: Stats, name: string) => boolean,
  ): Promise<FileInput | undefined> {
    const { dir, base } = paths().parse(this.#path);
    for (const name of await fs().promises.readdir(dir || ".").catch(() => [])) {
      const path = paths().join(dir, name);
      const stats = name === base ? undefined : await statOf(path);
      if (!stats?.isFile() || known.offset === 0 || !isLikely(stats, name)) continue;
      const input = await FileInput.open(path).catch(() => undefined);
      if (input && await this.#continuesIn(input, known)) return input;
      await input?.close();
    }
  }

  async #edgesOf(input: FileInput, end = 0): Promise<string> {
    const length = Math.min(end, EDGE_BYTES);
    return sha256().update(await input.read(0, length))
      .update(await input.read(end - length, length)).digest("hex");
  }
}
