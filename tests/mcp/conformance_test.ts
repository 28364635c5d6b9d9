import assert from "node:assert/strict";
import { logToClient, reportProgress } from "@waycraft/waycraft/mcp";
import { z } from "zod";
import { start } from "../support/cli.ts";
import { fail } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";
import { CONFORMANCE, test } from "./peers.ts";
import { serving, tool } from "./serving.ts";

const SCENARIOS = [
  "server-initialize",
  "ping",
  "logging-set-level",
  "tools-list",
  ...[
    "simple-text",
    "image",
    "audio",
    "embedded-resource",
    "mixed-content",
    "error",
    "with-logging",
    "with-progress",
  ].map((name) => `tools-call-${name}`),
  "json-schema-2020-12",
  "dns-rebinding-protection",
];

const bytes = new TextEncoder().encode("The suite does not decode this.");
const image = { type: "image", data: bytes, mimeType: "image/png" };
const resource = {
  type: "resource",
  resource: { uri: "test://note", mimeType: "text/plain", text: "A note" },
};
const Address = z.object({ street: z.string(), city: z.string() }).meta({ id: "address" });

const capabilities = [
  tool("test_simple_text").transform(() => "Some text"),
  tool("test_image_content").transform(() => image),
  tool("test_audio_content").transform(() => new Blob([bytes], { type: "audio/wav" })),
  tool("test_embedded_resource").transform(() => resource),
  tool("test_multiple_content_types")
    .transform(() => [{ type: "text", text: "Three kinds" }, image, resource]),
  tool("test_error_handling").transform(() => fail("It fails on purpose")),
  tool("test_tool_with_logging")
    .transform(() => ["Started", "Working", "Finished"])
    .split()
    .process((exchange) => logToClient(exchange, "info", exchange.body))
    .aggregate(),
  tool("test_tool_with_progress")
    .transform(() => [0, 50, 100])
    .split()
    .process((exchange) => reportProgress(exchange, { progress: exchange.body, total: 100 }))
    .aggregate(),
  tool("json_schema_2020_12_tool", {
    schema: z.strictObject({ name: z.string(), address: Address }),
  }),
];

const runScenario = (routes, scenario) =>
  withFolder(
    {},
    ({ root }) =>
      serving(routes, {}, ({ url }) =>
        start([...CONFORMANCE, "server", "--url", url, "--scenario", scenario], { cwd: root })
          .done),
  );

for (const scenario of SCENARIOS) {
  test(`conformance: ${scenario}`, async () => {
    const { code, stdout, stderr } = await runScenario(capabilities, scenario);
    assert.equal(code, 0, stdout + stderr);
    assert.match(stdout, /Passed: ([1-9]\d*)\/\1, 0 failed, 0 warnings/);
  });
}

test("conformance: the suite notices a tool that answers wrongly", async () => {
  const wrong = tool("test_image_content").transform(() => "No image");
  assert.match((await runScenario(wrong, "tools-call-image")).stdout, /Passed: 0\/1, 1 failed/);
});
