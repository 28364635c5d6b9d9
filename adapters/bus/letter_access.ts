/**
 * How the command line and the console reach a bus's dead letters. It imports nothing that runs, so
 * they load no bus for a program that has none.
 *
 * @module
 */
import type { EventAdapter } from "./adapter.ts";
import type { ConsumeOptions } from "./routes.ts";

/** A bus has its {@link LetterAccess} under this key, and a `topic()` has its {@link TopicUse}. */
export const LETTER_ACCESS = Symbol.for("routecraft.bus.letters");

export interface LetterAccess {
  adapter: EventAdapter;
  /** The topic of the dead letters. */
  topic: string;
  /** The bus's own group. */
  group: string | undefined;
  /** What its `routes` consume. */
  handlers: readonly { topic: string; group?: string | undefined }[];
  /** Whether this process has read the topic in that group. */
  hasRead(topic: string, group: string): boolean;
  /** Connects the adapter and starts no handler. `adapter.disconnect()` undoes it. */
  connect(): Promise<void>;
}

export interface TopicUse extends Pick<ConsumeOptions, "group"> {
  access: LetterAccess;
}
