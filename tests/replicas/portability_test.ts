import assert from "node:assert/strict";
import { test } from "node:test";
import { runInNewContext } from "node:vm";
import * as esbuild from "esbuild";
import { repoPath } from "../support/cli.ts";

const PROGRAM = `
  import { createEventBus } from "./adapters/bus/mod.ts";
  export * from "./adapters/domain_events/mod.ts";
  const seen = [];
  const bus = createEventBus({ routes: [(events) => events.on("t", (event) => seen.push(event))] });
  globalThis.result = bus.start().then(async () => {
    await bus.publish("t", { n: 1 });
    const { message } = await bus.publish({ kind: "message", typeName: "a.B" }, {}).catch((e) => e);
    await bus.stop();
    return JSON.stringify([seen, message]);
  });`;

test("/bus and /domain-events need only web APIs, and JSON events need no package", async () => {
  // No package can be resolved from here, and a browser build refuses node: modules.
  const { outputFiles } = await esbuild.build({
    stdin: { contents: PROGRAM, resolveDir: repoPath("") },
    bundle: true,
    platform: "browser",
    write: false,
    // The core's own dependency, which only an event with a long integer loads.
    external: ["jsonc-parser"],
    supported: { "dynamic-import": false },
  }).finally(esbuild.stop);
  const web = { crypto, setTimeout, clearTimeout, performance, AbortController, console };
  runInNewContext(outputFiles[0].text, web);
  const [seen, message] = JSON.parse(await web.result);
  assert.deepEqual(seen, [{ n: 1 }]);
  assert.match(message, /need the package @bufbuild\/protobuf/);
});
