import assert from "node:assert/strict";
import { after, test } from "node:test";
import { postgresTest, startPostgres } from "../support/postgres.ts";
import { COPY_PATHS, soakCopy } from "./exactly_once.ts";

let started;
after(async () => (await started)?.remove());
const urlFor = async (path) =>
  path.includes("table") ? (await (started ??= startPostgres())).newDatabase() : undefined;

for (const path of COPY_PATHS) {
  (path.includes("table") ? postgresTest : test)(
    `${path}: killed at every write boundary, and at random, it holds each row once`,
    async () => {
      for (const options of [{ rows: 300, everyBoundary: true }, { rows: 6000 }]) {
        const { kills, summary, ...counts } = await soakCopy(path, {
          url: await urlFor(path),
          ...options,
        });
        assert.deepEqual(counts, { lost: 0, repeated: 0, extraLetters: 0 }, summary);
        assert.ok(kills > 0);
      }
    },
  );
}

test("without exactlyOnce() the same soak counts repeats", async () => {
  const { lost, repeated } = await soakCopy("file-to-file", { rows: 6000, atLeastOnce: true });
  assert.ok(lost === 0 && repeated > 0, `${lost} lost, ${repeated} repeated`);
});
