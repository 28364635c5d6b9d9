// A growing CSV file, tailed with `resume`, into grouped JSONL appends. Its server is the state file.
import { appendFileSync, mkdirSync, readFileSync, renameSync, statSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import { setTimeout as wait } from "node:timers/promises";
import { csv, jsonl } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { lettersIn } from "../letters.ts";

export const ends = () => ({
  source: csv({ path: "in.csv", chunked: true, resume: true, watch: true, pollIntervalMs: 50 }),
  numberOf: (row) => Number(row.n),
  destination: jsonl({ path: "out/numbers.jsonl" }),
});

export function open({ folder: { path, write }, ledger }) {
  const input = write("in.csv", "n,note\n");
  mkdirSync(path("out"));
  const state = sqliteState({ path: path("state.db") });
  return {
    state: path("state.db"),
    feed: () =>
      ledger.send(40, async (numbers) => {
        const text = numbers.map((n) => `${n},"two\nlines, é"\n`).join("");
        // In two pieces, so that the worker meets half a record.
        appendFileSync(input, text.slice(0, -9));
        await wait(5);
        appendFileSync(input, text.slice(-9));
      }),
    faults: {
      async "lock the state"(ms) {
        const database = new DatabaseSync(path("state.db"));
        try {
          database.exec("PRAGMA busy_timeout = 20000; BEGIN IMMEDIATE");
          await wait(ms);
        } finally {
          database.close();
        }
      },
      // A test cannot fill the disk, so triggers refuse each write in the words of a full one.
      async "fill the store"(ms) {
        await state.set("soak", "made", true);
        const database = new DatabaseSync(path("state.db"));
        try {
          database.exec(`PRAGMA busy_timeout = 20000;
            CREATE TRIGGER full BEFORE INSERT ON entries
            BEGIN SELECT RAISE(ABORT, 'database or disk is full'); END`);
          await wait(ms);
          database.exec("DROP TRIGGER full");
        } finally {
          database.close();
        }
      },
      async "fail the destination"(ms) {
        renameSync(path("out"), path("away"));
        await wait(ms);
        renameSync(path("away"), path("out"));
      },
    },
    async backlog() {
      const checkpoint = await state.get("file-checkpoints:soak", "in.csv");
      return statSync(input).size - (checkpoint?.offset ?? 0);
    },
    async deadLetters() {
      return (await lettersIn(state)).map(ends().numberOf);
    },
    readOutput() {
      const lines = readFileSync(path("out/numbers.jsonl"), "utf8").split("\n").slice(0, -1);
      for (const line of lines) ledger.delivered(JSON.parse(line).n);
    },
    close: () => state.close(),
  };
}
