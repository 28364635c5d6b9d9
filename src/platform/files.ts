import type * as Buffers from "node:buffer";
import type * as Crypto from "node:crypto";
import type * as Fs from "node:fs";
import type * as Path from "node:path";
import type process from "node:process";
import { RoutecraftError } from "../errors.ts";
import { builtin } from "./runtime.ts";

function required<Module>(name: `node:${string}`): Module {
  const module = builtin<Module>(name);
  if (module) return module;
  throw new RoutecraftError("RC5003", "This runtime has no file system.", {
    suggestion: "Run on Deno, Bun, or Node 20.16 or later.",
  });
}

let loadedFs: typeof Fs | undefined;
let loadedPath: typeof Path | undefined;

export function fs(): typeof Fs {
  return loadedFs ??= required<typeof Fs>("node:fs");
}

export function paths(): typeof Path {
  return loadedPath ??= required<typeof Path>("node:path");
}

/** A running SHA-256. Web Crypto can only hash what is all in memory. */
export function sha256(): Crypto.Hash {
  return required<typeof Crypto>("node:crypto").createHash("sha256");
}

export function standardStreams(): Pick<typeof process, "stdin" | "stdout"> {
  return required<typeof process>("node:process");
}

export function nodeBuffer(): typeof Buffers.Buffer {
  return required<typeof Buffers>("node:buffer").Buffer;
}
