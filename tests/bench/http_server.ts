// One of the servers that http.bench.ts loads. It prints its port, and then the CPU time that it
// has used, in microseconds, for each line that it reads.
import process from "node:process";
import { context, craft, http } from "@waycraft/waycraft";
import { Hono } from "hono";

const hostname = "127.0.0.1";
if (process.argv[2] === "waycraft") {
  await context().with({ http: { port: 0, host: hostname }, log: { level: "warn" } })
    .on("http:listening", ({ details }) => console.log(String(details.port)))
    .routes(craft().from(http({ path: "/echo" })).transform(({ body }) => body)).build().start();
} else {
  let { fetch } = new Hono().post("/echo", async (c) => c.json(await c.req.json()));
  if (process.argv[2] === "grouped-hono") {
    const entry = import.meta.resolve("@waycraft/waycraft");
    const { inGroups } = await import(entry.replace(/mod(?=\.[jt]s$)/, "src/platform/grouping"));
    fetch = inGroups(fetch);
  }
  const onListen = ({ port }) => console.log(String(port));
  if (globalThis.Deno) Deno.serve({ port: 0, hostname, onListen }, fetch);
  else (await import("@hono/node-server")).serve({ port: 0, hostname, fetch }, onListen);
}
process.stdin.on("end", () => process.exit()).on("data", () => {
  const { user, system } = process.cpuUsage();
  console.log(String(user + system));
});
