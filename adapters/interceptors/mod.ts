/**
 * Interceptors for RPC servers and clients.
 *
 * @module
 */
export {};
