/**
 * HTML as a transformer, a source and a destination.
 *
 * @module
 */
export {};
