/**
 * Redis: the bus adapter, the state store and the direct channel.
 *
 * @module
 */
export {};
