/**
 * Connect, gRPC and gRPC-Web.
 *
 * @module
 */
export {};
