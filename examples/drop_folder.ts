// A drop folder: put CSV files, plain or gzipped, with the columns id, total and placed in drop/inbox.
// Good orders go to out/orders.jsonl, and bad ones become dead letters (`craft failed` lists them).
// A file ends in drop/archive, or in drop/quarantine with its reason if it cannot be read.
// The folders are on this machine, unless S3_BUCKET or SFTP_HOST is set.
import { craft } from "@waycraft/waycraft";
import { csv, type FileStorage, jsonl } from "@waycraft/waycraft/file";
import { s3 } from "@waycraft/waycraft/s3";
import { sftp } from "@waycraft/waycraft/sftp";
import process from "node:process";
import { z } from "zod";

const { env } = process;

function storageOf({ S3_BUCKET, SFTP_HOST }: typeof env): FileStorage | undefined {
  // It takes its address and keys from the standard AWS_* variables.
  if (S3_BUCKET) return s3({ bucket: S3_BUCKET });
  if (!SFTP_HOST) return undefined;
  return sftp({
    host: SFTP_HOST,
    port: Number(env.SFTP_PORT ?? 22),
    username: env.SFTP_USER!,
    privateKey: env.SFTP_PRIVATE_KEY,
    hostKey: env.SFTP_HOST_KEY!,
  });
}

const Order = z.object({ id: z.string(), total: z.number().positive(), placed: z.date() });

export default craft()
  .id("drop-folder")
  .from(csv({
    storage: storageOf(env),
    path: "drop/inbox/",
    watch: true,
    chunked: true,
    columns: { id: "string", total: "number", placed: "date" },
    done: { moveTo: "drop/archive" },
    failed: { moveTo: "drop/quarantine" },
    onFileEnd: (summary) => console.log(JSON.stringify(summary)),
  }))
  .schema(Order)
  .to(jsonl({ path: "out/orders.jsonl", createDirs: true, sync: true }));
