/**
 * Language models and embeddings.
 *
 * @module
 */
export {};
