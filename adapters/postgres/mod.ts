/**
 * PostgreSQL: the state store and event storage.
 *
 * @module
 */
export {};
