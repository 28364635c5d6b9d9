import { fieldOf } from "../../src/errors.ts";
import * as is from "../../src/options.ts";
import { readEnv } from "../../src/platform/env.ts";
import { portRule } from "../http/settings.ts";
import type { ConnectRouter, Interceptor } from "./interceptors/connect_types.ts";
import { chainRule } from "./interceptors/method_filter.ts";
import type { Registry } from "./protobuf_types.ts";
import type { Protocol } from "./protocol.ts";

/** Adds services to a connect-es router. */
export type ServiceRoute = (router: ConnectRouter) => unknown;

/** A server's certificate. Each value is PEM, not a path. */
export interface TlsOptions {
  /** The certificate, and its chain. */
  cert: string | Uint8Array;
  /** Its private key. */
  key: string | Uint8Array;
  /** What decrypts the key. */
  passphrase?: string;
  /** Demands of each client a certificate that this authority signed. */
  clientCa?: string | Uint8Array;
}

/** Which web pages may call. */
export interface RpcCorsOptions {
  /** An origin such as `https://shop.example.com`, a list of them, or `*`. */
  origin: string | readonly string[];
  /** Request headers to allow, beside the protocols' own, the trace's and `authorization`. */
  allowHeaders?: readonly string[];
  /** Response headers that a page may read, beside the protocols' own. */
  exposeHeaders?: readonly string[];
}

/** What `createServer()` and `rpcPlugin()` share. */
export interface ServingOptions {
  /** Services written as connect-es handlers. */
  services?: readonly ServiceRoute[];
  /** The address to bind. Default: `HOST`, else loopback. */
  host?: string;
  /** Serves over TLS. */
  tls?: TlsOptions;
  /** `Healthcheck()` and `Reflection()`. Default: neither. */
  protocols?: readonly Protocol[];
  /** What every call passes, outermost first. Default: none, but validation for `rpc()` sources. */
  interceptors?: readonly Interceptor[];
  /** Lets pages of other origins call. Default: none may. */
  cors?: RpcCorsOptions;
  /** The types that an `Any` may hold in JSON, beside those that the service's file imports. */
  registry?: Registry;
  /** The largest request message, also once decompressed. Default 4 MiB. */
  readMaxBytes?: number;
  /** The most calls that may be open at once, streams included. Default 10,000. */
  maxPending?: number;
  /** How long a connection may carry no call. Default 300,000. */
  idleTimeoutMs?: number;
}

export const DEFAULT_READ_MAX_BYTES = 4 * 1024 * 1024;

export const readMaxBytesRule: is.Rule = [
  "a whole number from 1 to 4294967295",
  (value) => is.count[1](value) && (value as number) < 2 ** 32,
];

export const registryRule: is.Rule = [
  "what createRegistry() gives",
  (value) => fieldOf(value, "kind") === "registry",
];

export const methodRule: is.Rule = [
  "a method of a generated service, such as OrderService.method.getOrder",
  (value) => fieldOf(value, "kind") === "rpc",
];

/** Checks the PEM values among `tls` without ever quoting one. */
export function checkTls(owner: string, tls: unknown, names: string[], required: string[]): void {
  if (!is.isRecord(tls)) throw is.badOption(owner, `tls must be { ${names.join(", ")} }`);
  const rules = Object.fromEntries(names.map((name) => [name, is.anything]));
  is.checkOptions(`${owner}'s tls`, tls, { ...rules, passphrase: is.text });
  for (const name of names) {
    const value = fieldOf(tls, name);
    if (value === undefined && !required.includes(name)) continue;
    const text = value instanceof Uint8Array ? new TextDecoder().decode(value) : value;
    if (typeof text === "string" && text.includes("-----BEGIN ")) continue;
    throw is.badOption(owner, `tls.${name} must be PEM`, "Give the file's contents, not its path.");
  }
}

const isOrigin = (value: unknown): boolean => /^(\*|[a-z][\w+.-]*:\/\/[^/\s]+)$/.test(`${value}`);

export function checkServing(
  owner: string,
  options: ServingOptions,
  more: Record<string, is.Rule>,
): void {
  is.checkOptions(owner, options, {
    services: ["an array of functions that take a router", chainRule[1]],
    host: is.text,
    tls: is.anything,
    protocols: [
      "an array such as [Healthcheck(), Reflection()]",
      (value) => Array.isArray(value) && value.every((each) => fieldOf(each, "register")),
    ],
    interceptors: chainRule,
    cors: is.record,
    registry: registryRule,
    readMaxBytes: readMaxBytesRule,
    maxPending: is.count,
    idleTimeoutMs: is.positive,
    ...more,
  });
  const { tls, cors } = options;
  if (tls !== undefined) checkTls(owner, tls, ["cert", "key", "clientCa"], ["cert", "key"]);
  if (!cors) return;
  is.checkOptions(`${owner}'s cors`, cors, {
    origin: [
      'an origin such as "https://shop.example.com", an array of them, or "*"',
      (value) => [value].flat().every(isOrigin),
    ],
    allowHeaders: is.texts,
    exposeHeaders: is.texts,
  }, ["origin"]);
}

export function defaultPort(): number {
  const text = readEnv("RPC_PORT")?.trim() || "5000";
  const port = /^\d+$/.test(text) ? Number(text) : text;
  is.checkValue("The environment", "RPC_PORT", port, portRule);
  return port as number;
}
