// What the page on running in production promises.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { stage } from "../runtimes/stage.ts";
import { must, RUNTIMES, test as testWithTools } from "../runtimes/tools.ts";
import { CRAFT, repoPath, runCraft, start, startCraft } from "../support/cli.ts";
import { findProgram, testNeeding } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";

const analyze = findProgram("systemd-analyze");
testNeeding(analyze, "apt-get install systemd")("systemd finds no fault in the unit", async () => {
  const unit = repoPath("examples/deploy/orders.service");
  const { code, stderr } = await start([analyze, "verify", unit]).done;
  assert.deepEqual([code, stderr.match(/.*orders\.service.*/g)], [0, null]);
});

test("the backup command copies the state of a process that is running", () =>
  withFolder({}, async ({ root: cwd, path }) => {
    const page = readFileSync(repoPath("docs/getting-started/production.md"), "utf8");
    const [, backUp] = page.match(/"(VACUUM INTO '.+')"/);
    const app = startCraft(["run", repoPath("examples/approval.ts")], { cwd, env: { PORT: "0" } });
    try {
      await app.printed("Listening on");
      const [url] = app.output.stderr.match(/http:\/\/127\.0\.0\.1:\d+/);
      const headers = { "content-type": "application/json" };
      const body = '{"id": "A-1", "cents": 5}';
      const reply = await fetch(`${url}/orders`, { method: "POST", headers, body });
      assert.equal(reply.status, 202, await reply.text());
      using database = new DatabaseSync(path(".craft/state.db"), { timeout: 5000 });
      database.exec(backUp.replace(/'.+'/, `'${path("copy.db")}'`));
    } finally {
      app.signal("SIGKILL");
      await app.done;
    }
    const { stdout } = await runCraft(["parked", "list", "--json", "--state", "copy.db"], { cwd });
    assert.deepEqual(JSON.parse(stdout).map(({ body }) => body), [{ id: "A-1", cents: 5 }]);
  }));

const CALL = `import { craft, http, simple } from "@waycraft/waycraft";
  export default craft().from(simple(["GET", "POST"])).choice([
    { when: (method) => method === "GET", then: (b) => b.to(http({ url: process.env.TARGET })) },
    { then: (b) => b.to(http({ url: process.env.TARGET, method: "POST", body: null })) },
  ]).to(({ body }) => console.log(body.body));`;

async function listening(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  return Object.assign(server, { port: server.address().port });
}

for (const runtime of ["deno", "node22", "bun"]) {
  testWithTools(`on ${runtime}, http() follows HTTP_PROXY and NO_PROXY`, async () => {
    const answering = (text) => (_, response) =>
      response.writeHead(200, { "content-type": "text/plain", connection: "close" }).end(text);
    const [origin, proxy] = await Promise.all(["direct", "proxied"].map(answering).map(listening));
    // Node asks for a tunnel even for plain HTTP. This one leads back to the proxy.
    proxy.on("connect", (_, socket) => {
      socket.on("error", () => {}).write("HTTP/1.1 200 OK\r\n\r\n");
      socket.pipe(connect(proxy.port, "127.0.0.1").on("error", () => {})).pipe(socket);
    });
    const home = runtime === "deno" ? undefined : await stage(runtime);
    const craft = home ? [RUNTIMES[runtime], join(home, "node_modules/.bin/craft")] : CRAFT;
    await withFolder({ "call.mjs": CALL }, async ({ root: cwd, path }) => {
      if (home) symlinkSync(join(home, "node_modules"), path("node_modules"));
      for (const [exempt, expected] of [["", "proxied"], ["127.0.0.1", "direct"]]) {
        const url = `http://127.0.0.1:${proxy.port}`;
        const env = {
          TARGET: `http://127.0.0.1:${origin.port}/`,
          NODE_USE_ENV_PROXY: "1",
          HTTP_PROXY: url,
          http_proxy: url,
          NO_PROXY: exempt,
          no_proxy: exempt,
        };
        const { stdout } = await must([...craft, "run", "call.mjs"], { cwd, env });
        assert.equal(stdout, `${expected}\n${expected}\n`);
      }
    }).finally(() => [origin, proxy].forEach((server) => server.close()));
  });
}
