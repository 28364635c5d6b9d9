/**
 * The parts of `ssh2` that are used. Its published types bring old Node types along, which would
 * replace the runtime's own.
 *
 * @module
 */
import type { Buffer } from "node:buffer";
import ssh2 from "ssh2";

export type Callback<Result = void> = (error?: unknown, result?: Result) => void;

export interface Stats {
  size: number;
  /** In seconds. */
  mtime: number;
  isFile(): boolean;
  isDirectory(): boolean;
  isSymbolicLink(): boolean;
}

export interface Channel {
  on(event: "error" | "close", listener: (error: unknown) => void): this;
  open(path: string, flags: string, done: Callback<Buffer>): void;
  close(handle: Buffer, done: Callback): void;
  read(
    handle: Buffer,
    into: Buffer,
    at: number,
    length: number,
    offset: number,
    done: Callback<number>,
  ): void;
  write(
    handle: Buffer,
    from: Buffer,
    at: number,
    length: number,
    offset: number,
    done: Callback,
  ): void;
  fstat(handle: Buffer, done: Callback<Stats>): void;
  stat(path: string, done: Callback<Stats>): void;
  readdir(path: string, done: Callback<{ filename: string; attrs: Stats }[]>): void;
  mkdir(path: string, done: Callback): void;
  unlink(path: string, done: Callback): void;
  rename(from: string, to: string, done: Callback): void;
  /** These two throw if the server lacks them. */
  ext_openssh_rename(from: string, to: string, done: Callback): void;
  ext_openssh_fsync(handle: Buffer, done: Callback): void;
}

type OnPrompts = (
  name: string,
  words: string,
  language: string,
  prompts: unknown[],
  answer: (answers: string[]) => void,
) => void;

export interface Client {
  on(event: "error" | "close" | "ready", listener: (error: unknown) => void): this;
  on(event: "keyboard-interactive", listener: OnPrompts): this;
  connect(config: Record<string, unknown>): void;
  setNoDelay(isOn: boolean): void;
  sftp(done: Callback<Channel>): void;
  end(): void;
  destroy(): void;
}

export const newClient = (): Client => new ssh2.Client();
