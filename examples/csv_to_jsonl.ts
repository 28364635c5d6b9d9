// Streams a CSV file of any size into JSON Lines: INPUT=in.csv OUTPUT=out.jsonl
import { craft } from "@waycraft/waycraft";
import { csv, jsonl } from "@waycraft/waycraft/file";
import process from "node:process";

const { INPUT = "examples/data/orders.csv", OUTPUT = "out/rows.jsonl" } = process.env;

export default craft()
  .id("csv-to-jsonl")
  .from(csv({ path: INPUT, chunked: true }))
  .to(jsonl({ path: OUTPUT, truncate: true, createDirs: true }));
