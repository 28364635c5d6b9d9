// Tools that print in every way there is, for `craft run`.
import process from "node:process";
import { craft, log, timer } from "@waycraft/waycraft";
import { mcp, mcpPlugin } from "@waycraft/waycraft/mcp";

export const craftConfig = { plugins: [mcpPlugin({ maxBodyBytes: 1_000_000 })] };

export default [
  craft().id("noisy").from(mcp("noisy", { description: "Prints" }))
    .process(() => {
      console.log("from console.log");
      console.info("from console.info");
      console.table([{ from: "console.table" }]);
      process.stdout.write("from process.stdout\n");
      globalThis.Deno?.stdout.writeSync(new TextEncoder().encode("from Deno.stdout\n"));
    })
    .to(log(() => "from log()"))
    .transform(({ text }) => text),
  craft().id("slow").from(mcp("slow", { description: "Waits" })).delay(200).transform(() => "late"),
  craft().id("endless").from(timer({ intervalMs: 3_600_000 })).transform(() => 0),
];
