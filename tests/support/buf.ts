// buf, its TypeScript plugin, and the packages that ship gRPC's own protos. They are installed from
// npm on first use.
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { madeOnce } from "./made_once.ts";

const FOLDER = fileURLToPath(new URL("../../.ci/tools/proto", import.meta.url));

// The binary is taken from its own package, so that no install script has to run.
const PINNED = {
  buf: `npm:@bufbuild/buf-${process.platform}-${
    process.platform === "linux" ? process.arch.replace("arm64", "aarch64") : process.arch
  }@1.76.0`,
  "@bufbuild/protoc-gen-es": "2.17.0",
  "@grpc/reflection": "1.0.4",
  "grpc-health-check": "2.1.0",
};

export const protoToolPath = (path: string): string => join(FOLDER, "node_modules", path);

export const BUF: string = protoToolPath("buf/bin/buf");

/** Runs a command to its end, with the plugin on its path. Throws with its output if it fails. */
export function runIn(cwd: string, command: string, ...args: string[]): void {
  const PATH = protoToolPath(".bin") + delimiter + process.env.PATH;
  const env = { ...process.env, PATH, BUF_CACHE_DIR: join(FOLDER, "cache") };
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd, env });
  if (status === 0) return;
  const name = command === BUF ? "buf" : command;
  throw new Error(`${name} ${args[0]} failed:\n${error?.message ?? `${stdout}${stderr}`}`);
}

export function installBuf(): Promise<void> {
  const manifest = JSON.stringify({ private: true, dependencies: PINNED });
  return madeOnce(FOLDER, manifest, () => {
    writeFileSync(join(FOLDER, "package.json"), manifest);
    const flags = ["--prefer-offline", "--no-audit", "--no-fund", "--ignore-scripts"];
    runIn(FOLDER, "npm", "install", ...flags);
  });
}
