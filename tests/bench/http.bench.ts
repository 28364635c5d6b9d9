import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { compare, median, medianRatio, report, scriptCommand } from "./measure.ts";

const CONNECTIONS = 32;
const REQUESTS = 9600;
const BODY = JSON.stringify({ id: "A-1001", sku: "TEA", quantity: 2, email: "ada@example.com" });
const REQUEST = new TextEncoder().encode([
  "POST /echo HTTP/1.1",
  "Host: 127.0.0.1",
  "User-Agent: bench",
  "Accept: */*",
  "Content-Type: application/json",
  `Content-Length: ${BODY.length}`,
  "",
  BODY,
].join("\r\n"));

/** One kept-alive connection, written by hand so that the client costs less than the server. */
function converse(port, requests) {
  return new Promise((resolve, reject) => {
    const socket = connect(port, "127.0.0.1").setNoDelay().on("error", reject);
    socket.setTimeout(30_000, () => socket.destroy(new Error("The server stopped answering")));
    let [text, answered] = ["", 0];
    socket.setEncoding("latin1").on("data", (chunk) => {
      text += chunk;
      if (!text.endsWith("}")) return;
      if (!text.startsWith("HTTP/1.1 200") || !text.endsWith(`\r\n\r\n${BODY}`)) {
        return socket.destroy(new Error(`A wrong answer: ${text}`));
      }
      text = "";
      if (++answered < requests) socket.write(REQUEST);
      else socket.end(() => resolve(answered));
    });
    socket.write(REQUEST);
  });
}

async function startServer([command, ...args]) {
  const child = spawn(command, args, { stdio: ["pipe", "pipe", "inherit"] });
  const read = async () => Number(String((await once(child.stdout, "data"))[0]));
  const cpuTime = () => (child.stdin.write("\n"), read());
  const port = await read();
  const costs = [];
  let used = await cpuTime();
  const load = async (connections = CONNECTIONS) => {
    const shares = Array(connections).fill(REQUESTS / connections);
    const counts = await Promise.all(shares.map((share) => converse(port, share)));
    return async () => {
      assert.deepEqual(counts, shares);
      const before = used;
      costs.push(((used = await cpuTime()) - before) / REQUESTS);
    };
  };
  return { load, costs, stop: () => child.stdin.end() };
}

const server = scriptCommand(fileURLToPath(new URL("http_server.ts", import.meta.url)));
const servers = await Promise.all(
  [[...server, "waycraft"], [...server, "hono"], JSON.parse(process.env.NODE_RED)].map(startServer),
);
const [ours, theirs, nodeRed] = servers;
try {
  const work = `a JSON echo, ${REQUESTS.toLocaleString("en")} requests`;
  await compare({
    work,
    ours: ours.load,
    baseline: "bare Hono",
    theirs: theirs.load,
    atLeast: 0.8,
  });
  // The client's share of the wall clock flatters the ratio to Hono. This one leaves it out.
  report({
    work: "the same, in the server's CPU time for a request",
    baseline: "bare Hono",
    measured: `${median(ours.costs).toFixed(1)} µs beside ${median(theirs.costs).toFixed(1)} µs`,
    ratio: medianRatio(ours.costs, theirs.costs),
    of: "time",
  });
  await compare({
    work,
    ours: ours.load,
    baseline: "Node-RED, on Node",
    theirs: nodeRed.load,
    atLeast: 1,
  });
  await compare({
    work: `${work} on one connection`,
    ours: () => ours.load(1),
    baseline: "bare Hono",
    theirs: () => theirs.load(1),
  });
  // Grouping would speed up any handler, so this shows what the rest of Waycraft costs.
  const grouped = await startServer([...server, "grouped-hono"]);
  servers.push(grouped);
  await compare({
    work,
    ours: ours.load,
    baseline: "Hono, with its requests grouped as ours are",
    theirs: grouped.load,
  });
} finally {
  for (const { stop } of servers) stop();
}
