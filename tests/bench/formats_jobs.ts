// The inputs and jobs of the benchmarks of gzip, JSON arrays, XML and workbooks.
import { context, craft, simple } from "@waycraft/waycraft";
import { json, jsonl } from "@waycraft/waycraft/file";
import { xlsx } from "@waycraft/waycraft/xlsx";
import { xml } from "@waycraft/waycraft/xml";
import { rowAt } from "./files_jobs.ts";

/** Each format's adapter, by the ending of its file. */
export const FORMATS = {
  "jsonl.gz": (options) => jsonl({ ...options, mode: options.chunked ? undefined : "write" }),
  "json": json,
  "xml": (options) => xml({ ...options, record: "row" }),
  "xlsx": xlsx,
};

export async function* streamOf(count) {
  for (let n = 0; n < count; n++) yield rowAt(n);
}

/** Sums up rows, so that a job's result can be checked without holding them. */
export function tally() {
  const sum = { rows: 0, value: 0 };
  const add = ({ id, name, city, total }) => {
    sum.rows++;
    sum.value += Number(id) + name.length + city.charCodeAt(1) + total.length;
  };
  return { sum, add };
}

export function expectedSum(count) {
  const { sum, add } = tally();
  for (let n = 0; n < count; n++) add(rowAt(n));
  return sum;
}

export async function readRows(source) {
  const { sum, add } = tally();
  await context().routes(craft().from(source).to(({ body }) => add(body))).build().run();
  return sum;
}

export async function writeBody(body, destination) {
  const { failed } = await context().routes(craft().from(simple([body])).to(destination)).build()
    .run();
  if (failed > 0) throw new Error("The write failed");
}
