// What the exactly-once soak runs with `craft run`. It can kill itself at a chosen write.
import process from "node:process";
import { setTimeout as wait } from "node:timers/promises";
import { craft } from "@waycraft/waycraft";
import { csv, jsonl } from "@waycraft/waycraft/file";
import { postgres } from "@waycraft/waycraft/postgres";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { isPoison } from "./ledger.ts";

const { SOAK_PATH, DATABASE, KILL_AT, AT_LEAST_ONCE, MENDED, PACE } = process.env;
const db = DATABASE && postgres({ url: DATABASE });
const [from, to] = SOAK_PATH.split("-to-");

/** There is a boundary before each write and after it. */
let boundaries = 0;
const boundary = () => ++boundaries === Number(KILL_AT) && process.kill(process.pid, "SIGKILL");
const watched = (write) => async (...given) => {
  boundary();
  const result = await write(...given);
  boundary();
  return result;
};

const store = sqliteState({ path: "state.db" });
const schedule = { ...store.schedule, commit: watched(store.schedule.commit) };
const state = { ...store, schedule, set: watched(store.set), delete: watched(store.delete) };
// The lease of a killed process would make each restart wait for seconds.
state.acquire = () => Promise.resolve(true);

const plain = to === "file" ? jsonl({ path: "out.jsonl" }) : db.table("target");
const destination = {
  ...plain,
  committer(...given) {
    const committer = plain.committer(...given);
    return {
      load: () => committer.load(),
      commit: watched((...given) => committer.commit(...given)),
    };
  },
};

const route = craft().id("copy").concurrency(8);
if (!AT_LEAST_ONCE) route.exactlyOnce();

export const craftConfig = {
  state,
  log: { level: "silent" },
  on: { "context:started": () => console.log("started") },
};

export default route
  .from(
    from === "file"
      ? csv({ path: "in.csv", chunked: true, resume: true })
      : db.table("source", { cursor: "n" }),
  )
  .split(({ body }) => ["a", "b"].map((part) => ({ n: Number(body.n), part })))
  .transform(async (row) => {
    if (row.n % Number(PACE) === 0) await wait(row.n % 7 + 3);
    if (row.part === "b" && isPoison(row.n) && !MENDED) throw new Error(`Row ${row.n} fails`);
    return row;
  })
  .to(destination);
