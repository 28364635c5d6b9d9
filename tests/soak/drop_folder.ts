// The drop folder, which the folder, s3 and sftp paths share. Only the storage differs.
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { csv } from "@waycraft/waycraft/file";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { lettersIn } from "./letters.ts";

/** A file is fed at every so many calls, which is as many as a worker under faults can take. */
const FEED_EVERY = 4;
const numberOf = (row) => Number(row.n);

export const endsOn = (storage) => ({
  source: csv({
    storage,
    path: "inbox/",
    chunked: true,
    watch: true,
    pollIntervalMs: 100,
    settleMs: 50,
    done: { moveTo: "archive" },
    failed: { moveTo: "quarantine" },
    onFileEnd() {},
  }),
  numberOf,
});

export function dropFolder({ put, get, names }, { folder, ledger }) {
  const state = folder.path("state.db");
  const sent = new Map();
  let calls = 0;
  return {
    state,
    async feed() {
      if (calls++ % FEED_EVERY !== 0) return;
      const name = `${calls}.csv`;
      await ledger.send(20, async (numbers) => {
        const text = `n,note\n${numbers.map((n) => `${n},"two\nlines, é"\n`).join("")}`;
        const content = sent.size % 2 === 0 ? Buffer.from(text) : gzipSync(text);
        await put(`inbox/${name}`, content);
        sent.set(name, content);
      });
    },
    backlog: async () => (await names()).filter((name) => name.startsWith("inbox/")).length,
    /** It also checks that each file is in the archive once and whole, and none in the quarantine. */
    async deadLetters() {
      const strays = (await names()).filter((name) =>
        !/^(archive\/\d+\.csv$|\.keep|state\.db)/.test(name)
      );
      if (strays.length > 0) throw new Error(`These files are out of place: ${strays}`);
      for (const [name, content] of sent) {
        if (!content.equals(await get(`archive/${name}`))) throw new Error(`${name} has changed`);
      }
      return (await lettersIn(sqliteState({ path: state }))).map(numberOf);
    },
  };
}
