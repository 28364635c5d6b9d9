import type { Route } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import { badOption, type CommitMark, type Committer } from "../../src/kit/mod.ts";
import { sha256 } from "../../src/values/fingerprint.ts";
import type { Client } from "./client.ts";
import { describeTable } from "./describe.ts";
import type { Column, Row } from "./dialect.ts";
import type { Session } from "./session.ts";
import type { TableSettings } from "./table_options.ts";
import { TableWriter } from "./table_writer.ts";

/** Waycraft's own table, beside the one that is written. It has a row for each route and table. */
const POSITIONS = "waycraft_positions";

/** Leaves a transaction, with what the commit resolves with. */
class RollBack {
  readonly result: "conflict" | Map<number, unknown>;

  constructor(result: RollBack["result"]) {
    this.result = result;
  }
}

/** Commits rows and their mark in one transaction. Updating the mark first keeps a stale process out. */
export function tableCommitter(
  client: Client,
  settings: TableSettings,
  context: CraftContext,
  route: Route,
): Committer {
  const { dialect } = client;
  const { longText, guardsTransaction = [], afterTransaction } = dialect.commits;
  const stopped = client.usedBy(context);
  const name = sha256(JSON.stringify([route.definition.id, settings.name]));
  const [a, b, c, d] = [1, 2, 3, 4].map((place) =>
    dialect.placeholder(place, { kind: "text", type: "text" } as Column)
  );
  let writer: TableWriter | undefined;

  const prepare = async (session: Session): Promise<void> => {
    if ((await describeTable(session, settings.name)).cannotRollBack) {
      throw badOption(
        settings.owner,
        "exactlyOnce() needs transactions, which this table's engine lacks",
        "Use InnoDB.",
      );
    }
    const exists = (): Promise<unknown> => dialect.describe(session.run, [POSITIONS]);
    if (await exists()) return;
    await session.run(
      `CREATE TABLE IF NOT EXISTS ${POSITIONS} (name varchar(64) PRIMARY KEY, version varchar(64) NOT NULL, state ${longText} NOT NULL)`,
    )
      // Another process may be making it at this moment.
      .catch(async (error) => await exists() || Promise.reject(error));
  };

  const write = async (
    session: Session,
    bodies: readonly unknown[],
  ): Promise<Map<number, unknown>> => {
    const [rows, senders]: [unknown[], number[]] = [[], []];
    bodies.forEach((body, at) => {
      for (const row of Array.isArray(body) ? body : [body]) rows.push(row), senders.push(at);
    });
    const refused = new Map<number, unknown>();
    if (rows.length === 0) return refused;
    // A column may have been added since the table was described.
    if (!writer?.hasColumnsFor(rows)) writer = await TableWriter.open(session, settings);
    await writer.write(session, rows, (at, refusal) => {
      if (refusal && !refused.has(senders[at])) refused.set(senders[at], refusal);
    });
    return refused;
  };

  return {
    load: () =>
      client.withSession(stopped, async (session) => {
        await prepare(session);
        const read = async (): Promise<Row | undefined> =>
          (await session.run(`SELECT version, state FROM ${POSITIONS} WHERE name = ${a}`, [
            await name,
          ])).rows[0];
        if (!await read()) {
          await session.run(`INSERT INTO ${POSITIONS} VALUES (${a}, '', '')`, [await name])
            .catch(async (error) => await read() || Promise.reject(error));
        }
        const { version, state } = (await read())!;
        return version ? { version, state } as CommitMark : undefined;
      }),
    commit: (bodies, { version, state }, expect = "") =>
      client.withSession(stopped, async (session) => {
        try {
          return await session.atomically(async () => {
            for (const text of guardsTransaction) await session.run(text);
            const update =
              `UPDATE ${POSITIONS} SET version = ${a}, state = ${b} WHERE name = ${c} AND version = ${d}`;
            if ((await session.run(update, [version, state, await name, expect])).count === 0) {
              throw new RollBack("conflict");
            }
            const refused = await write(session, bodies);
            if (refused.size > 0) throw new RollBack(refused);
            return "committed" as const;
          });
        } catch (error) {
          if (error instanceof RollBack) return error.result;
          // The table may have been altered.
          writer = undefined;
          throw error;
        } finally {
          if (afterTransaction && !session.abandoned) await session.run(afterTransaction);
        }
      }),
  };
}
