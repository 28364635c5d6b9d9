import type { Destination } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import type { Exchange } from "../../../src/api/exchange.ts";
import { restoreExchange } from "../../../src/kit/mod.ts";
import { fieldOf, RoutecraftError, show } from "../../../src/errors.ts";
import { checkValue } from "../../../src/options.ts";
import { bytesOf, isBinary } from "../../../src/values/plain.ts";
import { resolve } from "../../../src/values/resolvable.ts";
import { CONNECTION_RULES } from "../connection_options.ts";
import { managerOf, verifyAtStart } from "../manager.ts";
import { type MailAction, VALUE_RULES } from "./action_options.ts";
import type { ImapConnection } from "./connection.ts";
import { type ImapPool, mailboxOf, poolNamed } from "./mailboxes.ts";
import { type Moves, movesOf } from "./moves.ts";
import type { MailServerOptions } from "./options.ts";
import { byFolder, type FolderRef } from "./place.ts";
import { targetsOf } from "./targets.ts";
import * as commands from "./commands.ts";

/** Makes a message's bytes from a body that describes one. */
export type Compose = (exchange: Exchange, user: string) => Promise<Uint8Array>;

/** An action with its computed options filled in. */
interface Task {
  action: MailAction["action"];
  folder: string;
  /** The folder to make if it is missing. */
  create: string | undefined;
  flags: string[];
  date: Date | undefined;
}

async function taskOf(options: MailAction, exchange: Exchange): Promise<Task> {
  const valueOf = async <Value>(name: keyof typeof VALUE_RULES): Promise<Value> => {
    const option = fieldOf(options, name);
    const value = await resolve(option, exchange);
    if (option !== undefined) {
      checkValue("mail()", `the computed ${name}`, value, VALUE_RULES[name]);
    }
    return value as Value;
  };
  const folder = await valueOf<string>("folder");
  return {
    action: options.action,
    folder,
    create: fieldOf(options, "createFolder") ? folder : undefined,
    flags: [await valueOf<string | undefined>("flags") ?? []].flat(),
    date: await valueOf("date"),
  };
}

function missing(
  action: string,
  { uid, folder }: { uid: number; folder: string },
): RoutecraftError {
  return new RoutecraftError(
    "RC5014",
    `Cannot ${action} message ${uid}: it is not in ${show(folder)} any more.`,
    { suggestion: "Check whether another route or client moved or deleted it." },
  );
}

async function perform(
  connection: ImapConnection,
  { action, folder, create, flags }: Task,
  { folderRef, uids }: { folderRef: FolderRef; uids: number[] },
  moves: Moves,
): Promise<void> {
  const mailbox = connection.endpoint.id;
  const from = {
    mailbox,
    folder: folderRef.folder,
    uidValidity: await connection.enter(folderRef),
  };
  if (action === "delete") {
    await commands.remove(connection, uids);
    for (const uid of uids) moves.note({ uid, ...from }, undefined);
    return;
  }
  // A server answers OK for a UID that it does not have.
  const present = await connection.present(uids);
  const lost = uids.find((uid) => !present.includes(uid));
  if (lost !== undefined) throw missing(action, { uid: lost, ...from });
  if (action === "flag" || action === "unflag") {
    await commands.setFlags(connection, uids, flags, action === "flag");
  } else if (action === "copy") {
    await commands.creating(connection, create, () => commands.copy(connection, uids, folder));
  } else if (folder !== folderRef.folder) {
    const moved = await commands.creating(
      connection,
      create,
      () => commands.move(connection, uids, folder),
    );
    const to = { mailbox, folder, uidValidity: Number(moved.uidValidity) };
    for (const uid of uids) {
      const next = moved.uidMap?.get(uid);
      moves.note({ uid, ...from }, next === undefined ? undefined : { uid: next, ...to });
    }
  }
}

export function mailAction(options: MailAction, compose?: Compose): Destination<unknown, void> {
  const own: MailServerOptions = Object.fromEntries(
    Object.entries(options)
      .filter(([name, value]) =>
        value !== undefined && (name === "account" || name in CONNECTION_RULES)
      ),
  );
  const followsMessage = Object.keys(own).length === 0 && options.action !== "append";

  const poolFor = (context: CraftContext, { mailbox }: FolderRef): ImapPool => {
    if (mailbox !== undefined && followsMessage) return poolNamed(context, mailbox);
    const { pool } = mailboxOf(context, own);
    if (mailbox === undefined || mailbox === pool.endpoint.id) return pool;
    throw new RoutecraftError(
      "RC5003",
      `Cannot ${options.action} a message of ${show(mailbox)} through ${pool.endpoint.label}.`,
      { suggestion: "Leave the account out, and the action uses the message's own." },
    );
  };

  const append = async (
    exchange: Exchange,
    { folder, create, flags, date }: Task,
  ): Promise<void> => {
    const { pool } = mailboxOf(exchange.context, own);
    const { body } = exchange;
    const raw = isBinary(body)
      ? bytesOf(body)
      : typeof body === "string"
      ? body.replace(/\r?\n/g, "\r\n")
      : await compose?.(exchange, pool.endpoint.auth!.user);
    if (!raw?.length) {
      throw new RoutecraftError(
        "RC5002",
        "To append, the body must be a whole message, as text or bytes.",
        {
          suggestion: "To have one composed from { to, subject, text }, use mail() from /mail.",
        },
      );
    }
    await pool.use(
      (one) => commands.creating(one, create, () => commands.append(one, folder, raw, flags, date)),
      exchange.signal,
    );
  };

  return {
    async start(context) {
      managerOf(context);
      if (!followsMessage) await verifyAtStart(context, mailboxOf(context, own).pool);
    },
    async send(given) {
      const exchange = restoreExchange(given);
      const task = await taskOf(options, exchange);
      if (task.action === "append") return await append(exchange, task);
      const moves = movesOf(exchange.context);
      const targets = targetsOf(options, exchange).flatMap((target) => {
        const now = moves.follow(target);
        if (!now && task.action !== "delete") throw missing(task.action, target);
        return now ?? [];
      });
      for (const group of byFolder(targets)) {
        await poolFor(exchange.context, group.folderRef)
          .use((connection) => perform(connection, task, group, moves), exchange.signal);
      }
    },
  };
}
