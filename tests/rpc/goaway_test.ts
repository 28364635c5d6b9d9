import assert from "node:assert/strict";
import process from "node:process";
import { test } from "node:test";
import { repoPath, start } from "../support/cli.ts";

test("a peer's GOAWAY does not crash the process, as a server or as a client", async () => {
  const script = ["--config", repoPath("tests/deno.json"), repoPath("tests/rpc/goaway.ts")];
  const env = { MALLOC_PERTURB_: "165", GLIBC_TUNABLES: "glibc.malloc.tcache_count=0" };
  const { code, signal, stdout, stderr } = await start([process.execPath, "run", "-A", ...script], {
    env,
  }).done;
  assert.deepEqual([code, signal, stdout], [0, null, "survived\n"], stderr);
});
