/**
 * The event bus, and topics as sources and destinations.
 *
 * @module
 */
export {};
