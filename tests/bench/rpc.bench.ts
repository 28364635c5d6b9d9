import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import http2 from "node:http2";
import { connect } from "node:net";
import { fileURLToPath } from "node:url";
import { destroyLateOnDeno } from "../rpc/internals.ts";
import { median, medianRatio, report, scriptCommand } from "./measure.ts";

// The default chain's bulkhead takes 20 calls at once.
const CALLERS = 16;
const EACH = 60;
const CALLS = CALLERS * EACH;
// A machine's speed drifts by more than these servers differ, so they take many short turns, and
// each is compared with the baseline of its own round.
const ROUNDS = 5;
const WARM_UP_ROUNDS = 8;
// Two processes of one server can differ by a third, so each is started several times.
const STARTS = 5;
const PATH = "/lab.v1.EchoService/Say";
const jsonOf = (count) => JSON.stringify({ text: "two pots of tea", count });
const frameOf = (count) => Uint8Array.of(0, 0, 0, 0, 7, 10, 3, 116, 101, 97, 16, count);

/** Connect with JSON on a kept-alive connection, by hand, so that the client costs little. */
async function overHttp1(port) {
  const body = jsonOf(1);
  const request = `POST ${PATH} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n` +
    `Content-Length: ${body.length}\r\n\r\n${body}`;
  const socket = connect(port, "127.0.0.1").setNoDelay().setEncoding("latin1");
  let [text, answered] = ["", 0];
  socket.write(request);
  for await (const chunk of socket) {
    if (!(text += chunk).endsWith("}")) continue;
    assert.ok(text.endsWith(`\r\n\r\n${jsonOf(2)}`), text);
    text = "";
    if (++answered === EACH) break;
    socket.write(request);
  }
  return answered;
}

async function overGrpc(port) {
  const session = http2.connect(`http://127.0.0.1:${port}`);
  destroyLateOnDeno(session);
  const headers = { ":method": "POST", ":path": PATH, "content-type": "application/grpc" };
  let answered = 0;
  for (let call = 0; call < EACH; call++) {
    const stream = session.request(headers).end(frameOf(1));
    stream.on("data", (bytes) => answered += Number(bytes.at(-1) === 2));
    const [trailers] = await once(stream, "trailers");
    assert.equal(trailers["grpc-status"], "0");
  }
  await new Promise((resolve) => session.close(resolve));
  return answered;
}

async function startServer(name, version, converse) {
  const [command, ...args] = scriptCommand(
    fileURLToPath(new URL("rpc_server.ts", import.meta.url)),
  );
  const child = spawn(command, [...args, name, version], { stdio: ["pipe", "pipe", "inherit"] });
  const read = async () => Number(String((await once(child.stdout, "data"))[0]));
  const port = await read();
  const rounds = [];
  let used = 0;
  const load = async () => {
    const startedAt = performance.now();
    const counts = await Promise.all(Array.from({ length: CALLERS }, () => converse(port)));
    const ms = performance.now() - startedAt;
    assert.deepEqual(counts, Array(CALLERS).fill(EACH));
    child.stdin.write("\n");
    const before = used;
    rounds.push({ ms, cpu: ((used = await read()) - before) / CALLS });
  };
  return { load, rounds, stop: () => child.stdin.end() };
}

/** Each server's measured rounds. */
async function roundsOf(names, version, converse) {
  const all = names.map(() => []);
  for (let start = 0; start < STARTS; start++) {
    const servers = await Promise.all(names.map((name) => startServer(name, version, converse)));
    try {
      for (let round = 0; round < WARM_UP_ROUNDS + ROUNDS; round++) {
        for (const at of servers.keys()) {
          await servers[(at + round + start) % servers.length].load();
        }
      }
    } finally {
      for (const { stop } of servers) stop();
    }
    servers.forEach(({ rounds }, at) => all[at].push(...rounds.slice(WARM_UP_ROUNDS)));
  }
  return all;
}

const CHAINS = { none: "no interceptors", validation: "validation", chain: "the default chain" };
for (
  const [protocol, version, converse] of [["Connect", "1", overHttp1], ["gRPC", "2", overGrpc]]
) {
  const [bare, ...ours] = await roundsOf(["bare", ...Object.keys(CHAINS)], version, converse);
  const both = (at, key) =>
    [ours[at], bare].map((rounds) => median(rounds.map((each) => each[key])).toFixed(0));
  Object.values(CHAINS).forEach((chain, at) =>
    report({
      work: `${CALLS.toLocaleString("en")} unary ${protocol} calls through rpc(), with ${chain}`,
      baseline: "a bare connect-es handler",
      measured: `${both(at, "ms").join(" ms beside ")} ms; ` +
        `${both(at, "cpu").join(" µs of server CPU a call beside ")}`,
      ratio: medianRatio(bare.map(({ ms }) => ms), ours[at].map(({ ms }) => ms)),
      of: "rate",
      atLeast: at === 0 ? 0.8 : undefined,
    })
  );
}
