// What programs written for Routecraft rely on, and the first errors that a newcomer meets.
import assert from "node:assert/strict";
import { test } from "node:test";
import { runCraft } from "../support/cli.ts";
import { withFolder } from "../support/temp.ts";

const IMPORTS = `import { craft, http, log, simple } from "@waycraft/waycraft";\n`;

test("the environment hides fields and moves the log, and an import needs no extension", () =>
  withFolder({
    "craft.config.ts": `export const craftConfig = { log: { redact: ["pin"] } };`,
    "routes/job.ts": `${IMPORTS}export { craftConfig } from "../craft.config";
      const body = { iban: "DE1", pin: 7, name: "Ada", cards: [{ number: "42", kind: "visa" }] };
      export default craft().from(simple(body)).tap(({ logger }) => logger.debug("fine")).to(log());`,
  }, async ({ root, jsonLines }) => {
    const env = {
      LOG_REDACT: "body.iban, body.cards[*].number",
      LOG_FILE: "logs/app.log",
      CRAFT_LOG_LEVEL: "debug",
    };
    const { stderr } = await runCraft(["run", "routes/job.ts"], { cwd: root, env });
    assert.equal(stderr, "1 completed, 0 failed, 0 dropped\n");
    const lines = jsonLines("logs/app.log");
    assert.match(JSON.stringify(lines), /"fine"/);
    const hidden = "[redacted]";
    assert.deepEqual(lines.find(({ body }) => body).body, {
      iban: hidden,
      pin: hidden,
      name: "Ada",
      cards: [{ number: hidden, kind: "visa" }],
    });
  }));

test("craft check gives a bad option's line and URL, and warns of a missing input", () =>
  withFolder({
    "url.ts": `${IMPORTS}export default craft().from(simple(1))
      .to(http({ url: process.env.NOT_SET + "/x?key=s3cret" }));`,
    "files.ts": `${IMPORTS}import { csv } from "@waycraft/waycraft/file";
      const read = (path) => craft().id(path).from(csv({ path }));
      export default [read("in.csv").to(csv({ path: "made.csv" })), ...["made.csv", "*.csv", "gone.csv", "no/*.csv"].map(read)];`,
    "in.csv": "a\n1\n",
  }, async ({ root: cwd }) => {
    const bad = (await runCraft(["check", "url.ts"], { cwd })).stdout;
    assert.match(bad, /but it is "undefined\/x"\. A variable .*\(at url\.ts:3:\d+\)/);
    const { code, stdout } = await runCraft(["check", "files.ts"], { cwd });
    assert.deepEqual([code, stdout.match(/(?<=Warning: .* it reads )\S+(?=,)/g)], [0, [
      "gone.csv",
      "no/*.csv",
    ]]);
  }));
