import type * as Fs from "node:fs";
import type * as Path from "node:path";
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
