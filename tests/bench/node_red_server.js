// Node-RED's http-in, function and response flow, with no editor and no telemetry. It talks to
// http.bench.ts as http_server.ts does. Its argument is the folder that it is installed in.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";

const require = createRequire(join(process.argv[2], "package.json"));
const RED = require("node-red");
const app = require("express")();

const userDir = mkdtempSync(join(tmpdir(), "waycraft-"));
process.on("exit", () => rmSync(userDir, { recursive: true, force: true }));
writeFileSync(
  join(userDir, "flows.json"),
  JSON.stringify([
    { id: "tab", type: "tab" },
    { id: "in", z: "tab", type: "http in", url: "/echo", method: "post", wires: [["step"]] },
    { id: "step", z: "tab", type: "function", func: "return msg;", outputs: 1, wires: [["out"]] },
    { id: "out", z: "tab", type: "http response", wires: [] },
  ]),
);

const server = createServer(app);
RED.init(server, {
  userDir,
  flowFile: "flows.json",
  httpAdminRoot: false,
  httpNodeRoot: "/",
  telemetry: { enabled: false, updateNotification: false },
  externalModules: { autoInstall: false, palette: { allowInstall: false } },
  logging: { console: { level: "off" } },
});
app.use(RED.httpNode);
RED.events.once("flows:started", () => {
  server.listen(0, "127.0.0.1", () => console.log(String(server.address().port)));
});
await RED.start();

process.stdin.on("end", () => process.exit()).on("data", () => {
  const { user, system } = process.cpuUsage();
  console.log(String(user + system));
});
