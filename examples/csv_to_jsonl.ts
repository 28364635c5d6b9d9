// Streams a CSV file of any size into JSON Lines: INPUT=in.csv OUTPUT=out.jsonl
// INPUT may be a glob, and either may be "-". With RESUME=1 a rerun goes on where the last one ended.
import { craft } from "@waycraft/waycraft";
import { csv, jsonl } from "@waycraft/waycraft/file";
import process from "node:process";

const { INPUT = "examples/data/orders.csv", OUTPUT = "out/rows.jsonl", RESUME } = process.env;

export default craft()
  .id("csv-to-jsonl")
  .from(csv({ path: INPUT, chunked: true, resume: RESUME === "1" }))
  .to(jsonl({ path: OUTPUT, truncate: true, createDirs: true }));
