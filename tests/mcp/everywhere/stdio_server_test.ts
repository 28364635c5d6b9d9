import assert from "node:assert/strict";
import { test } from "node:test";
import { repoPath, startCraft } from "../../support/cli.ts";
import { withFolder } from "../../support/temp.ts";
import { callMessage, INITIALIZE, textOf } from "../serving.ts";

const withServer = (body) =>
  withFolder({}, async ({ root }) => {
    const server = startCraft(["run", repoPath("tests/mcp/noisy_tools.ts")], { cwd: root });
    const send = (...lines) =>
      server.child.stdin.write(
        lines.map((line) => typeof line === "string" ? line : `${JSON.stringify(line)}\n`).join(""),
      );
    const ended = async () => {
      const result = await server.done;
      const messages = result.stdout.trimEnd().split("\n").map((line) => JSON.parse(line));
      const answer = (id) => textOf(messages.find((message) => message.id === id).result);
      return { ...result, messages, answer };
    };
    try {
      return await body({ ...server, send, ended });
    } finally {
      server.signal("SIGKILL");
      await server.done;
    }
  });

test("stdout holds only the protocol, and craft run drains and exits when stdin closes", () =>
  withServer(async ({ send, child, ended }) => {
    // It spans many reads and writes, which end inside characters.
    const text = "é✓".repeat(100_000);
    send(INITIALIZE, callMessage(1, "noisy", { text }), JSON.stringify(callMessage(2, "slow")));
    child.stdin.end();
    const { code, stderr, messages, answer } = await ended();
    assert.deepEqual([code, messages.length, answer(1) === text, answer(2)], [0, 3, true, "late"]);
    for (const way of ["console.log", "console.info", "process.stdout", "log()"]) {
      assert.ok(stderr.includes(`from ${way}`), way);
    }
    assert.match(stderr, /console\.table/);
  }));

test("a broken or oversized line is answered with an error, and the next is served", () =>
  withServer(async ({ send, child, ended }) => {
    const large = callMessage(1, "noisy", { text: "x".repeat(1_000_000) });
    send("not json\n", "\r\n", `${JSON.stringify(INITIALIZE)}\r\n`, large, callMessage(2, "slow"));
    child.stdin.end();
    const { messages, answer } = await ended();
    assert.deepEqual(messages.flatMap(({ error }) => error?.message ?? []), [
      "A line is not a JSON-RPC message.",
      "A message is larger than maxBodyBytes, which is 1000000.",
    ]);
    assert.equal(answer(2), "late");
  }));

test("SIGTERM answers the call in flight, though stdin stays open", () =>
  withServer(async ({ send, printed, signal, ended }) => {
    send(INITIALIZE, callMessage(1, "slow"), callMessage(2, "noisy", { text: "begun" }));
    await printed("begun");
    signal("SIGTERM");
    const { code, answer } = await ended();
    assert.deepEqual([code, answer(1)], [0, "late"]);
  }));

test("a client that stops reading ends the run", () =>
  withServer(async ({ send, printed, child, done }) => {
    send(INITIALIZE);
    await printed("serverInfo");
    child.stdout.destroy();
    send(callMessage(1, "slow"));
    assert.equal((await done).code, 0);
  }));
