/**
 * What a database implements, by hand or through an ORM.
 *
 * @module
 */

/** An event as it is stored. */
export interface EventRecord {
  /** A UUID. The client always sets it. */
  id?: string;
  /** When it was published. */
  timestamp: Date;
  /** Whether it belongs to an entity. */
  type: "aggregate" | "ephemeral";
  /** Its key in the router. */
  key: string;
  /** Which entity it belongs to. */
  aggregateId?: string;
  /** What kind of entity that is. */
  aggregateType?: string;
  /** The output of its schema. */
  payload: unknown;
}

/** Where the event store adapter writes. */
export interface EventStorage<Context> {
  /** Stores the records in order, in the transaction that `ctx` holds. */
  createMany(records: EventRecord[], ctx: Context): Promise<{ ids: string[] }>;
}

/** One page of an aggregate's history. */
export interface HistoryQuery {
  /** The kind of entity. */
  aggregateType: string;
  /** Which one. */
  aggregateId: string;
  /** The cursor of the last event that the caller has. */
  after?: string | undefined;
  /** The most events to give. */
  limit: number;
}

/** Where history is read. */
export interface HistoryStorage<Context> {
  /** An aggregate's events, oldest first, read in the transaction of `ctx` if there is one. */
  findByAggregate(
    query: HistoryQuery,
    ctx?: Context,
  ): Promise<{ cursor: string; record: EventRecord }[]>;
}

/** An event in the outbox. */
export interface OutboxRecord extends EventRecord {
  /** The correlation id and the trace context of the work that published it. */
  metadata: Record<string, string>;
}

/** Where the outbox adapter writes. */
export interface OutboxStorage<Context> {
  /** Stores the records in order, in the transaction that `ctx` holds. */
  createMany(records: OutboxRecord[], ctx: Context): Promise<{ ids: string[] }>;
}

/** An outbox record that a relay has claimed. */
export interface OutboxRow {
  /** Names the row to the storage. */
  position: string;
  /** How many times it has failed. */
  failures: number;
  /** The event. */
  record: OutboxRecord;
  /** Why its payload cannot be read. The record then has the stored text as its payload. */
  error?: unknown;
}

/** How a relay's claimed rows ended. */
export interface OutboxOutcome {
  /** The positions that were delivered. */
  delivered: string[];
  /** The rows that failed, and how long each must wait. */
  failed: { position: string; waitMs: number; error: string }[];
}

/**
 * Where a relay reads. A row is *held* while it is claimed or waits for a retry. Rows are found by
 * being there, never by a cursor, so that one whose transaction commits late is not skipped.
 */
export interface RelayStorage {
  /**
   * Claims up to `limit` rows for `leaseMs`, oldest first, leaving out held rows and every row of
   * an aggregate that has one. Two claims must not run at once.
   */
  claim(owner: string, limit: number, leaseMs: number): Promise<OutboxRow[]>;
  /** Extends `owner`'s claims that have not lapsed. Resolves with how many there are. */
  renew(owner: string, leaseMs: number): Promise<number>;
  /** In one transaction: deletes the delivered, holds the failed, and frees the rest of `owner`'s. */
  finish(owner: string, outcome: OutboxOutcome): Promise<void>;
  /**
   * As `finish`, but `owner` keeps its claim on the positions in `kept`, which are still running.
   * Without it, a slow event holds all the rows that were claimed with it.
   */
  finishExcept?(owner: string, outcome: OutboxOutcome, kept: readonly string[]): Promise<void>;
}

/** What `sqliteEventStorage` and `postgresEventStorage` give. */
export interface ReadyEventStorage<Context> {
  /** For `createEventStoreAdapter` and `createEventHistory`. */
  readonly events: EventStorage<Context> & HistoryStorage<Context>;
  /** For `createOutboxAdapter` and `outboxRelay`. */
  readonly outbox: OutboxStorage<Context> & RelayStorage;
  /**
   * Runs `work` in a transaction, and serves as a client's `createContext`. It rolls back if `work`
   * throws, and also if an adapter failed in it and `work` caught the error.
   */
  transaction<Result>(
    this: void,
    work: (ctx: Context) => Promise<Result> | Result,
  ): Promise<Result>;
  /** Lets go of connections. It connects again if it is used. */
  close(): Promise<void>;
}
