// Runs a bundle in workerd until standard input ends, and prints its address. It needs Node 22.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import process from "node:process";

const [miniflare, bundle, options] = process.argv.slice(2);
const { convertV4MiniflareOptions, Miniflare } = createRequire(import.meta.url)(miniflare);
const worker = new Miniflare(convertV4MiniflareOptions({
  modules: true,
  script: readFileSync(bundle, "utf8"),
  host: "127.0.0.1",
  port: 0,
  // Miniflare would otherwise download this object.
  cf: false,
  unsafeTriggerHandlers: true,
  ...JSON.parse(options),
}));
console.log(`Ready at ${await worker.ready} .`);
process.stdin.resume().on("end", () => worker.dispose());
