import type { Exchange } from "../../src/api/exchange.ts";
import type { MaybePromise } from "../../src/values/maybe_promise.ts";
import { serverUrl } from "../../src/values/server_url.ts";
import type { Interceptor } from "./interceptors/connect_types.ts";
import { chainRule } from "./interceptors/method_filter.ts";
import { checkTls, readMaxBytesRule } from "./options.ts";
import type { DescMethod } from "./protobuf_types.ts";
import * as is from "../../src/options.ts";

/** A call's metadata. What is `undefined` is left out. */
export type RpcHeaders = Record<string, string | undefined>;

/** The options of an `rpc()` destination. */
export interface RpcClientOptions {
  /** The server, such as `https://orders.example.com`. */
  baseUrl: string;
  /** Default `"connect"`. */
  protocol?: "connect" | "grpc" | "grpc-web";
  /** Default: `"2"` for gRPC and for a method that streams both ways, else `"1.1"`. */
  httpVersion?: "1.1" | "2";
  /** `false` sends JSON. Default `true`. */
  useBinaryFormat?: boolean;
  /** Metadata, or a function that gives it for each exchange. */
  headers?: RpcHeaders | ((exchange: Exchange) => MaybePromise<RpcHeaders>);
  /** The call's deadline, which the server is told. Default: none. */
  timeoutMs?: number;
  /** What every call passes, outermost first. Default: none. */
  interceptors?: readonly Interceptor[];
  /** The largest response message. Default 4 MiB. */
  readMaxBytes?: number;
  /** As PEM: the authority to trust, and the certificate that this client shows. */
  tls?: {
    ca?: string | Uint8Array;
    cert?: string | Uint8Array;
    key?: string | Uint8Array;
    passphrase?: string;
  };
}

export function needsHttp2(method: DescMethod, { protocol }: RpcClientOptions): boolean {
  return protocol === "grpc" || method.methodKind === "bidi_streaming";
}

/** The value may be a token, so it is not shown. */
export function checkHeaders(owner: string, headers: unknown): void {
  if (headers === undefined || is.isRecord(headers) || typeof headers === "function") return;
  throw is.badOption(owner, "headers must be an object, or a function that gives one");
}

export function checkClientOptions(method: DescMethod, options: RpcClientOptions): URL {
  const owner = "rpc()";
  is.checkOptions(owner, options, {
    baseUrl: is.anything,
    protocol: is.oneOf("connect", "grpc", "grpc-web"),
    httpVersion: needsHttp2(method, options)
      ? ['"2" for gRPC, and for a method that streams both ways', (value) => value === "2"]
      : is.oneOf("1.1", "2"),
    useBinaryFormat: is.flag,
    headers: is.anything,
    timeoutMs: ["a whole number from 1 to 99999999", (value) => /^[1-9]\d{0,7}$/.test(`${value}`)],
    interceptors: chainRule,
    readMaxBytes: readMaxBytesRule,
    tls: is.anything,
  });
  const { headers, tls } = options;
  checkHeaders(owner, headers);
  const url = serverUrl(`${owner}'s baseUrl`, options.baseUrl, ["https", "http"]);
  if (url.username || url.password || url.search) {
    const suggestion = "Send credentials in headers.";
    throw is.badOption(owner, "baseUrl cannot hold a user, a password or a query", suggestion);
  }
  if (tls === undefined) return url;
  checkTls(owner, tls, ["ca", "cert", "key"], []);
  if (url.protocol === "https:") return url;
  throw is.badOption(owner, "tls is set, but baseUrl is not https");
}
