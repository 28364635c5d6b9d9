import type { Format } from "./database.ts";

// `json` keeps its text as it is given. `jsonb` would refuse a string that holds a NUL.
const EVENT = `
  position bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, id text NOT NULL,
  timestamp timestamptz NOT NULL, type text NOT NULL, key text NOT NULL,
  aggregate_type text, aggregate_id text, payload json NOT NULL`;

export const EVENT_FORMAT: Format = {
  name: "events",
  version: 1,
  tables: `
    CREATE TABLE waycraft_aggregates (type text, id text, PRIMARY KEY (type, id));
    CREATE TABLE waycraft_events (${EVENT}, UNIQUE (id));
    CREATE INDEX ON waycraft_events (aggregate_type, aggregate_id, position);
    CREATE INDEX ON waycraft_events (key);
    CREATE TABLE waycraft_outbox (
      ${EVENT}, metadata json NOT NULL, failures integer NOT NULL DEFAULT 0, last_error text,
      owner text, held_until timestamptz
    );
    CREATE INDEX ON waycraft_outbox (held_until) WHERE held_until IS NOT NULL;
    CREATE INDEX ON waycraft_outbox (owner) WHERE owner IS NOT NULL;
  `,
};
