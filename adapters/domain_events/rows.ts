/**
 * How the ready storages turn records into the columns that they share, and back.
 *
 * @module
 */
import { show } from "../../src/errors.ts";
import { badOption, decodeValue, encodeValue } from "../../src/kit/mod.ts";
import type { EventRecord, OutboxRecord, OutboxRow } from "./storage.ts";

export interface Columns {
  id: string;
  timestamp: string | Date;
  type: EventRecord["type"];
  key: string;
  aggregate_type: string | null;
  aggregate_id: string | null;
  payload: string;
}

export type Positioned = Columns & { position: string | number };
export type OutboxColumns = Positioned & { metadata: string; failures: number };

export const COLUMNS = "id, timestamp, type, key, aggregate_type, aggregate_id, payload";

/** A record's values in the order of `COLUMNS`. */
export function valuesOf(record: EventRecord): (string | null)[] {
  const { id = crypto.randomUUID(), timestamp, type, key, aggregateType, aggregateId } = record;
  const payload = encodeValue(record.payload);
  return [
    id,
    timestamp.toISOString(),
    type,
    key,
    aggregateType ?? null,
    aggregateId ?? null,
    payload,
  ];
}

export function outboxValuesOf(record: OutboxRecord): (string | null)[] {
  return [...valuesOf(record), JSON.stringify(record.metadata ?? {})];
}

export function recordOf(row: Columns, payload: unknown = decodeValue(row.payload)): EventRecord {
  const { id, type, key, aggregate_type: aggregateType, aggregate_id: aggregateId } = row;
  const owner = aggregateId === null ? {} : { aggregateType: aggregateType!, aggregateId };
  return { id, timestamp: new Date(row.timestamp), type, key, ...owner, payload };
}

/** Rows in order. One that cannot be read fails by itself, and not the claim that it came in. */
export function outboxRowsOf(rows: OutboxColumns[]): OutboxRow[] {
  return rows.sort((a, b) => Number(a.position) - Number(b.position)).map((row) => {
    const facts = { position: String(row.position), failures: row.failures };
    try {
      return { ...facts, record: { ...recordOf(row), metadata: { ...JSON.parse(row.metadata) } } };
    } catch (error) {
      return { ...facts, record: { ...recordOf(row, row.payload), metadata: {} }, error };
    }
  });
}

/** The position that a history's cursor stands for. */
export function positionAfter(cursor = "0"): number {
  if (/^\d{1,15}$/.test(cursor)) return Number(cursor);
  throw badOption("byAggregate()", `after must be the next of a page, but it is ${show(cursor)}`);
}
