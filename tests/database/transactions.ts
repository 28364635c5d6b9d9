// The table's writer inside a transaction of its caller. No entry point exports these parts, so they
// are tested only where the sources can be imported.
import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { repoPath } from "../support/cli.ts";
import { onEach } from "./systems.ts";

const load = (path) => import(pathToFileURL(repoPath(`adapters/${path}.ts`)).href);

onEach(
  "rows written in a caller's transaction stand or fall with it, less the refused",
  async (t) => {
    const { Client } = await load("database/client");
    const { TableWriter } = await load("database/table_writer");
    const dialectOf = (await load(`${t.name}/dialect`))[`${t.name}Dialect`];
    const client = new Client(dialectOf(t.name === "sqlite" ? { path: t.url } : { url: t.url }));
    let close;
    const signal = client.usedBy({ onStop: (cleanUp) => close = cleanUp });
    await t.sql("CREATE TABLE t (id integer PRIMARY KEY, qty smallint CHECK (qty > 0))");
    const rows = [1, 0, 3, t.name === "sqlite" ? -1 : 99_999, 5].map((qty, id) => ({ id, qty }));
    const writeThen = (ending) =>
      client.withSession(signal, async (session) => {
        const writer = await TableWriter.open(session, { name: "t", key: ["id"] });
        const refused = [];
        await session.atomically(async () => {
          await writer.write(
            session,
            rows,
            (at, why) => why && refused.push([at, why.details.columns]),
          );
          assert.deepEqual(await t.sql("SELECT * FROM t"), []);
          await ending();
        });
        return refused;
      });
    try {
      await assert.rejects(writeThen(() => Promise.reject(new Error("fenced"))), /fenced/);
      assert.deepEqual(await writeThen(() => {}), [[1, ["qty"]], [3, ["qty"]]]);
      assert.deepEqual(await t.sql("SELECT * FROM t ORDER BY id"), [rows[0], rows[2], rows[4]]);
    } finally {
      await close();
    }
  },
  globalThis.Deno ? undefined : [],
);
