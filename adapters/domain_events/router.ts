import { fieldOf, show } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import {
  type SchemaOutput,
  type StandardSchema,
  standardSchema,
} from "../../src/values/standard_schema.ts";

/** A kind of event that belongs to an entity, and makes up its history. */
export interface AggregateDefinition<
  Type extends string = string,
  Schema extends StandardSchema = StandardSchema,
> {
  /** Tells it from an ephemeral event. */
  readonly type: "aggregate";
  /** The kind of entity, such as `"order"`. */
  readonly aggregateType: Type;
  /** Checks the payload. Its output is what is published. */
  readonly schema: Schema;
}

/** A kind of event that belongs to no entity. */
export interface EphemeralDefinition<Schema extends StandardSchema = StandardSchema> {
  /** Tells it from an aggregate event. */
  readonly type: "ephemeral";
  /** Checks the payload. Its output is what is published. */
  readonly schema: Schema;
}

/** An application's kinds of event, by key. */
export type EventRouter = Readonly<Record<string, AggregateDefinition | EphemeralDefinition>>;

/** The type of the values that a schema takes. */
export type SchemaInput<Schema extends StandardSchema> = NonNullable<
  Schema["~standard"]["types"]
>["input"];

/** What `publish` takes: any of a router's events. */
export type EventInput<Router extends EventRouter> = {
  [Key in keyof Router & string]:
    & { key: Key; payload: SchemaInput<Router[Key]["schema"]> }
    & (Router[Key] extends AggregateDefinition ? { aggregateId: string } : { aggregateId?: never });
}[keyof Router & string];

/** Any of a router's events, once published. A check of `key` narrows `payload`. */
export type DomainEvent<Router extends EventRouter = EventRouter> = {
  [Key in keyof Router & string]:
    & { id: string; timestamp: Date; key: Key; payload: SchemaOutput<Router[Key]["schema"]> }
    & EventOwner<Router[Key]>;
}[keyof Router & string];

/** The fields that say whose event it is. */
export type EventOwner<Definition> = Definition extends AggregateDefinition<infer Type>
  ? { type: "aggregate"; aggregateType: Type; aggregateId: string }
  : { type: "ephemeral"; aggregateType?: undefined; aggregateId?: undefined };

/** Names go into indexed text columns, which take neither NUL nor any length. */
export const name: is.Rule = [
  "a string of 1 to 255 characters with no NUL",
  (value) => typeof value === "string" && /^[^\0\p{Surrogate}]{1,255}$/u.test(value),
];

export const router: is.Rule = [
  "a createEventRouter()",
  (value) => is.isRecord(value) && Object.values(value).every(isDefinition),
];

function isDefinition(value: unknown): boolean {
  const type = fieldOf(value, "type");
  return (type === "aggregate" || type === "ephemeral") &&
    standardSchema[1](fieldOf(value, "schema"));
}

/** Defines an event of an entity. Each is published with the entity's `aggregateId`. */
export function aggregateEvent<const Type extends string, Schema extends StandardSchema>(
  aggregateType: Type,
  schema: Schema,
): AggregateDefinition<Type, Schema> {
  is.checkValue("aggregateEvent()", "the aggregate's type", aggregateType, name);
  is.checkValue("aggregateEvent()", "the schema", schema, standardSchema);
  return { type: "aggregate", aggregateType, schema };
}

/** Defines an event that belongs to no entity. */
export function ephemeralEvent<Schema extends StandardSchema>(
  schema: Schema,
): EphemeralDefinition<Schema> {
  is.checkValue("ephemeralEvent()", "the schema", schema, standardSchema);
  return { type: "ephemeral", schema };
}

/** Names an application's events, each an {@link aggregateEvent} or an {@link ephemeralEvent}. */
export function createEventRouter<Router extends EventRouter>(events: Router): Router {
  const owner = "createEventRouter()";
  is.checkValue(owner, "the events", events, is.record);
  for (const [key, definition] of Object.entries(events)) {
    is.checkValue(owner, "each key", key, name);
    is.checkValue(owner, show(key), definition, [
      "an aggregateEvent() or an ephemeralEvent()",
      isDefinition,
    ]);
  }
  return events;
}
