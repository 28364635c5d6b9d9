// The inputs and jobs of the file benchmarks.
import { closeSync, openSync, writeSync } from "node:fs";
import { context, craft } from "@waycraft/waycraft";
import { consolePlugin } from "@waycraft/waycraft/console";
import { csv, jsonl } from "@waycraft/waycraft/file";

export const rowAt = (n) => ({
  id: `${n}`,
  name: `Name, ${n}`,
  city: "Zürich",
  total: `${n % 997}.50`,
});

/** Writes `count` lines without holding them. */
export function writeLines(path, count, lineAt, first = "") {
  const file = openSync(path, "w");
  let text = first;
  for (let n = 0; n < count; n++) {
    text += lineAt(n);
    if (text.length < 1 << 20) continue;
    writeSync(file, text);
    text = "";
  }
  writeSync(file, text);
  closeSync(file);
}

export function writeCsv(path, count) {
  writeLines(path, count, (n) => {
    const { id, name, city, total } = rowAt(n);
    return `${id},"${name}",${city},${total}\n`;
  }, "id,name,city,total\n");
}

export function csvToJsonl(input, output, options = {}, config = {}) {
  return context().with(config).routes(
    craft().id("convert").from(csv({ path: input, chunked: true, ...options }))
      .to(jsonl({ path: output, truncate: true })),
  ).build().run();
}

export const withConsoleOn = () => ({
  plugins: [consolePlugin({ port: 0, host: "127.0.0.1" })],
  log: { level: "warn" },
});
