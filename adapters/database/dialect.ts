/**
 * What the shared code needs of one kind of database.
 *
 * @module
 */
import type { RoutecraftError } from "../../src/errors.ts";

export type Row = Record<string, unknown>;

/** A value as it is sent to the database. */
export type Cell = string | number | bigint | boolean | Uint8Array | null;

export interface Statement {
  text: string;
  values: unknown[];
}

export interface Result {
  rows: Row[];
  /** How many rows it wrote, or matched for an update. */
  count: number;
}

/** Runs one statement, and rejects with an error that the dialect has explained. */
export type Run = (text: string, values?: unknown[]) => Promise<Result>;

/** A `timestamp` has no time zone, and an `instant` has one. */
export type Kind =
  | "text"
  | "integer"
  | "decimal"
  | "float"
  | "boolean"
  | "date"
  | "timestamp"
  | "instant"
  | "json"
  | "bytes"
  | "array"
  | "other";

export interface Column {
  name: string;
  kind: Kind;
  /** Its type in the database's own words, without a length. */
  type: string;
  /** The type with its length or precision, where the dialect needs that. */
  fullType?: string;
  isNullable: boolean;
  /** Whether the database fills it in when an insert leaves it out. */
  hasDefault: boolean;
  /** Whether the database computes it, so that it cannot be written. */
  isGenerated: boolean;
}

export interface Index {
  name: string;
  /** An expression in the index is an empty name. */
  columns: string[];
  /** Whether no two rows of the whole table share these columns. */
  isUnique: boolean;
  isPrimary: boolean;
}

export interface Table {
  /** Its name as the user gave it. */
  name: string;
  /** Its name as SQL. */
  quoted: string;
  columns: Column[];
  indexes: Index[];
  /** The constraints that are not indexes, with the columns that each is about. */
  constraints: { name: string; columns: string[] }[];
  /** Set if a statement that fails may have written some of its rows, as in MyISAM. */
  cannotRollBack?: boolean;
}

/** Rows that give the same columns. Each row has one cell for each of them. */
export interface Insert {
  table: Table;
  columns: Column[];
  rows: Cell[][];
  /** The columns to upsert on. With none it is a plain insert. */
  key: string[];
}

/** One open connection. It rejects with its driver's own errors. */
export interface Connection {
  /** Whether it has been lost or closed. */
  readonly isClosed: boolean;
  run(text: string, values: unknown[]): Promise<Result>;
  /** Gives the rows of a query in pages. The connection is closed afterwards. */
  stream?(text: string, values: unknown[]): AsyncIterable<Row[]>;
  /** Stops the running statement on the server. The connection is not used again. */
  cancel(): Promise<void>;
  /** `abruptly` does not wait for the server. */
  close(abruptly?: boolean): Promise<void>;
}

export interface Dialect {
  /** The entry point's function, such as `postgres`. */
  name: string;
  /** Names the database in messages, without a password. */
  label: string;
  /** The facts about the server for `getMetadata`. */
  metadata: { system: string; namespace?: string; host?: string; port?: number };
  maxConnections: number;
  /** The longest that a statement of Waycraft's own may take. */
  timeoutMs: number;
  /** The statement that begins a transaction which will write. */
  begin: string;
  /** What the commits of `exactlyOnce()` need. */
  commits: {
    /** The type of a text column with no practical limit. */
    longText: string;
    /** They make the server end the transaction of a process that has stalled, and so free its locks. */
    guardsTransaction?: string[];
    afterTransaction?: string;
  };

  connect(): Promise<Connection>;
  /** Streams a query through short turns on the pool, for a database with one connection. */
  stream?(run: Run, text: string, values: unknown[]): AsyncIterable<Row[]>;
  /** A driver's error as one of ours. The code RC6006 says that a row's own data is at fault. */
  explain(cause: unknown): RoutecraftError;

  quote(name: string): string;
  /** The placeholder of parameter number `place`, from 1, which holds a value for `column`. */
  placeholder(place: number, column: Column): string;
  /** The expression by which a column both sorts and compares, if its name alone will not do. */
  sortKey?(column: Column): string;
  /** Set if `(a, b) > (?, ?)` would not use an index. */
  expandsComparisons?: boolean;
  /** A parameter of the user's own query, as the driver takes it. */
  toParameter(value: unknown): unknown;
  /** The last step of making a cell. It throws `BadValue` for what the column would change or lose. */
  toCell(column: Column, value: NonNullable<Cell> | unknown[]): Cell;
  /** A value that was read from `column`, as a parameter that compares equal to it. */
  toMarkCell(column: Column, value: unknown): unknown;

  /** `path` is a table's name, after its schema if it has one. */
  describe(run: Run, path: string[]): Promise<Omit<Table, "name" | "quoted"> | undefined>;
  tableNames(run: Run): Promise<string[]>;
  /** The statements that write the rows, each within the server's limits. */
  insert(insert: Insert): Statement[];
  /** The columns that the refusal of one row is about. A failure of `tryRun` harms no transaction. */
  blame(error: RoutecraftError, insert: Insert, tryRun: Run): string[] | Promise<string[]>;
}
