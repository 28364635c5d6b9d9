// One of the servers that rpc.bench.ts loads. It prints its port, and then the CPU time that it has
// used, in microseconds, for each line that it reads.
import http from "node:http";
import http2 from "node:http2";
import process from "node:process";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { context, craft } from "@waycraft/waycraft";
import { createDefaultInterceptors } from "@waycraft/waycraft/interceptors";
import { rpc, rpcPlugin } from "@waycraft/waycraft/rpc";
import { EchoService } from "../rpc/gen/lab/v1/echo_pb.ts";
import { destroyLateOnDeno } from "../rpc/internals.ts";

const [name, version] = process.argv.slice(2);
const { say } = EchoService.method;
const answer = ({ text, count }) => ({ text, count: count + 1 });
const host = "127.0.0.1";

if (name === "bare") {
  const handler = connectNodeAdapter({ routes: (router) => router.rpc(say, answer) });
  const server = (version === "2" ? http2 : http).createServer(handler)
    .on("session", destroyLateOnDeno)
    .listen(0, host, () => console.log(String(server.address().port)));
} else {
  const interceptors =
    { none: [], validation: undefined, chain: createDefaultInterceptors() }[name];
  await context().with({ plugins: [rpcPlugin({ port: 0, host, interceptors })] })
    .with({ log: { level: "warn" } })
    .on("rpc:listening", ({ details }) => console.log(String(details.port)))
    .routes(craft().from(rpc(say)).transform(answer)).build().start();
}
process.stdin.on("end", () => process.exit()).on("data", () => {
  const { user, system } = process.cpuUsage();
  console.log(String(user + system));
});
