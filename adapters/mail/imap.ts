/**
 * The reading half of mail alone.
 *
 * @module
 */
export {};
