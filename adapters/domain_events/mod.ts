/**
 * Domain events: the client, its adapters, history and the outbox relay.
 *
 * @module
 */
export {};
