/**
 * The types of connect-es that signatures name. They are documented there, and exporting them again
 * would make that package's whole interface part of this one.
 *
 * @module
 */
import type * as Connect from "@connectrpc/connect";

/** @internal */
export type Interceptor = Connect.Interceptor;
/** @internal */
export type Code = Connect.Code;
/** @internal */
export type ConnectRouter = Connect.ConnectRouter;
/** @internal */
export type HandlerContext = Connect.HandlerContext;

export type Call = Connect.UnaryRequest | Connect.StreamRequest;
export type Reply = Connect.UnaryResponse | Connect.StreamResponse;
export type Next = (call: Call) => Promise<Reply>;
