// A capability for `craft run`, which the tests kill. What it does goes to a file, a line at a time.
import { appendFileSync, existsSync } from "node:fs";
import process from "node:process";
import { craft, http } from "@waycraft/waycraft";

const note = (what, { id }) =>
  appendFileSync(
    "log.jsonl",
    `${JSON.stringify({ what, id, at: Date.now(), pid: process.pid })}\n`,
  );

async function deliver({ body }) {
  note("attempt", body);
  if (body.kills) process.kill(process.pid, "SIGKILL");
  if (existsSync("down")) throw new Error("down");
  while (body.hangs && existsSync("hang")) await new Promise((done) => setTimeout(done, 20));
  if (body.takes) await new Promise((done) => setTimeout(done, body.takes));
  note("delivered", body);
}

const from = (id) =>
  craft().id(id).inbox({ key: ({ body }) => body.id }).concurrency(4).from(
    http({ path: `/${id}`, payloadOnly: true }),
  );

export const craftConfig = {
  parked: { claimTimeout: process.env.CLAIM_TIMEOUT ?? "1s", pollInterval: 50 },
};

export default [
  from("plain").to(deliver),
  from("waits").to(({ body }) => note("waiting", body)).wait("pause", "2s").to(deliver),
  from("retries").to(({ body }) => note("before", body)).retry({
    durable: "erp",
    maxAttempts: 9,
    backoffMs: 1500,
  }).to(deliver),
  from("approves").waitFor("approval", { key: ({ body }) => body.id }).transform(({ approval }) =>
    approval
  ).to(deliver),
];
