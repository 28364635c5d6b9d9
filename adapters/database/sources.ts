import type { CallableSource, Handler, Settle } from "../../src/api/adapter.ts";
import { fieldOf, isRetryable } from "../../src/errors.ts";
import { AckLedger, badOption, offerOf } from "../../src/kit/mod.ts";
import { WaitGroup } from "../../src/values/wait_group.ts";
import { type Checkpoint, openCheckpoint } from "../poll/checkpoint.ts";
import { type Pass, runPasses, type Subscription, warnerOf } from "../poll/passes.ts";
import type { Client } from "./client.ts";
import { describeTable } from "./describe.ts";
import type { Row, Run, Statement, Table } from "./dialect.ts";
import type { TableSettings } from "./table_options.ts";
import type { TablePosition } from "./table_position.ts";
import { TableReader } from "./table_reader.ts";
import { TableScan } from "./table_scan.ts";

/** A login that worked at the start may work again, as after a password was rotated. */
const mayPass = (error: unknown): boolean =>
  isRetryable(error) || fieldOf(error, "code") === "RC5012";

export function querySource(client: Client, statement: Statement): CallableSource<Row> {
  return async (context, handler, { signal }, onReady, route) => {
    client.usedBy(context);
    await client.withSession(signal, ({ run }) => run("SELECT 1"));
    const subscription = { owner: "query()", everyReplica: true, context, route, signal, onReady };
    await runPasses(subscription, (pass) => streamAll(client, statement, handler, pass));
  };
}

export function tableSource(client: Client, given: TableSettings): CallableSource<Row> {
  const { owner, name, every } = given;
  return async (context, handler, { signal }, onReady, route) => {
    client.usedBy(context);
    const table = await client.withSession(signal, (session) => describeTable(session, name));
    const isExact = !!route.definition.exactlyOnce;
    const settings = isExact ? withCursor(given, table) : given;
    const { cursor } = settings;
    const reader = new TableReader(client.dialect, table, settings);
    const everyReplica = cursor === undefined && every === undefined;
    const subscription = { owner, every, everyReplica, context, route, signal, onReady };
    if (cursor === undefined) {
      return await runPasses(subscription, async (pass) => {
        const unsettled = every === undefined ? undefined : new WaitGroup();
        try {
          await streamAll(client, reader.all(), handler, pass, unsettled);
        } finally {
          if (unsettled) route.flush();
          await unsettled?.idle();
        }
      });
    }

    const { system, namespace } = client.dialect.metadata;
    const source = JSON.stringify([system, namespace, name, reader.order.map(({ name }) => name)]);
    const checkpoint = await openCheckpoint<TablePosition>(subscription, owner, source);
    const warn = warnerOf(subscription);
    if (route.resumed && given.cursor === undefined && reader.order[0].kind !== "integer") {
      warn(
        `${owner} goes on after the last key that it read, so it misses a new row with a lower ` +
          "key. If the table has grown, give it a cursor.",
      );
    }
    await runPasses(subscription, async (pass) => {
      const run: Run = (text, values) =>
        pass.retrying(
          () => client.withSession(pass.signal, ({ run }) => run(text, values)),
          mayPass,
        );
      const start = await pass.retrying(checkpoint.load);
      const scan = new TableScan(reader, settings, start, { run, warn, isExact });
      await (isExact ? giveWithPositions : giveScan)(
        scan,
        handler,
        checkpoint,
        subscription,
        pass,
      );
    });
  };
}

/** `exactlyOnce()` needs a position, so a table with no cursor is read by its key. */
function withCursor(settings: TableSettings, { indexes }: Table): TableSettings {
  if (settings.cursor === undefined && settings.every !== undefined) {
    throw badOption(
      settings.owner,
      "under exactlyOnce(), every needs a cursor, or a pass would miss a new row with a lower key",
      "Give as cursor a column that grows with each new row, such as a serial id.",
    );
  }
  const cursor = settings.cursor ?? settings.key[0] ??
    indexes.find(({ isPrimary }) => isPrimary)?.columns[0];
  if (cursor) return { ...settings, cursor };
  throw badOption(
    settings.owner,
    "exactlyOnce() needs a position, and the table has no primary key",
    "Give key or cursor.",
  );
}

/** Gives a query's rows. It has no position, so after a lost connection it starts over. */
function streamAll(
  client: Client,
  statement: Statement,
  handler: Handler<Row>,
  { signal, retrying, recovered }: Pass,
  unsettled?: WaitGroup,
): Promise<void> {
  const offer = offerOf(handler);
  const settle = unsettled && (() => unsettled.done());
  return retrying(async () => {
    for await (const rows of client.stream(statement, signal)) {
      recovered();
      for (const row of rows) {
        if (signal.aborted) return;
        unsettled?.add();
        const room = offer(row, undefined, settle);
        if (room instanceof Promise) await room;
      }
    }
  }, mayPass);
}

/** Gives the rows of one pass, and resolves when they have settled and their position is saved. */
async function giveScan(
  scan: TableScan,
  handler: Handler<Row>,
  checkpoint: Checkpoint<TablePosition>,
  { owner, context, route }: Subscription,
  pass: Pass,
): Promise<void> {
  const offer = offerOf(handler);
  const save = (position: TablePosition): Promise<void> =>
    pass.isReplaced ? Promise.resolve() : checkpoint.save(position);
  const ledger = new AckLedger(context, owner, save);
  try {
    for await (const { rows, positionAfter } of scan.batches()) {
      const settleOf = ledger.trackAll(rows.length, positionAfter, () => "A row");
      for (let at = 0; at < rows.length; at++) {
        if (pass.signal.aborted) return;
        const room = offer(rows[at], undefined, settleOf(at));
        if (room instanceof Promise) await room;
      }
      if (ledger.isHeldBack) scan.stopKeepingPositions();
    }
  } finally {
    route.flush();
    await ledger.settled();
  }
  if (!ledger.isHeldBack) await pass.retrying(() => save(scan.finalPosition()));
}

/** The same under `exactlyOnce()`, where each row carries its position to the destination's commit. */
async function giveWithPositions(
  scan: TableScan,
  handler: Handler<Row>,
  checkpoint: Checkpoint<TablePosition>,
  { route }: Subscription,
  pass: Pass,
): Promise<void> {
  const offer = offerOf(handler);
  const unsettled = new WaitGroup();
  let isWhole = true;
  const settle: Settle = ({ ack }) => {
    isWhole &&= ack;
    unsettled.done();
  };
  try {
    for await (const { rows, positionAfter } of scan.batches()) {
      for (let at = 0; at < rows.length; at++) {
        if (pass.signal.aborted || !isWhole) return;
        unsettled.add();
        const room = offer(rows[at], undefined, settle, {
          position: checkpoint.positionOf(() => positionAfter(at)),
        });
        if (room instanceof Promise) await room;
      }
    }
  } finally {
    route.flush();
    await unsettled.idle();
  }
  if (isWhole) await checkpoint.save(scan.finalPosition());
}
