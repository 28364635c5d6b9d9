/**
 * A browser as a destination.
 *
 * @module
 */
export {};
