import { Code, ConnectError } from "@connectrpc/connect";
import { type ErrorCode, RoutecraftError } from "../../src/errors.ts";
import { redactText } from "../../src/logging/redact.ts";
import { scrubberOf } from "../http/credentials.ts";
import { nameOfCode } from "./interceptors/status.ts";

const CODES: Partial<Record<Code, ErrorCode>> = {
  [Code.InvalidArgument]: "RC5002",
  [Code.OutOfRange]: "RC5002",
  [Code.DeadlineExceeded]: "RC5011",
  [Code.NotFound]: "RC5014",
  [Code.PermissionDenied]: "RC5015",
  [Code.ResourceExhausted]: "RC5013",
  [Code.Unavailable]: "RC5010",
  [Code.Unauthenticated]: "RC5012",
};
const FINAL = [Code.AlreadyExists, Code.FailedPrecondition, Code.Unimplemented, Code.DataLoss];
const TOO_LARGE = /larger than configured readMaxBytes/;

/** A server may quote the key that it refuses, and the error is kept as the cause. */
function hideCredentials(error: ConnectError, scrub: (text: string) => string): void {
  for (const name of ["stack", "message", "rawMessage"] as const) {
    Reflect.set(error, name, scrub(error[name] ?? ""));
  }
}

/** A failed call as Waycraft's own error, so that `retry` and the other doors understand it. */
export function callError(error: unknown, method: string, url?: URL, sent?: Headers): unknown {
  if (!(error instanceof ConnectError)) return error;
  // An interceptor's own error, or the exchange's abort, which connect-es has wrapped.
  if (error.cause instanceof RoutecraftError) return error.cause;
  if (url && sent) hideCredentials(error, scrubberOf(url, sent, undefined));
  const status = nameOfCode(error.code);
  const code = TOO_LARGE.test(error.rawMessage) ? "RC6004" : CODES[error.code] ?? "RC5001";
  // The text of a validation error is passed on to this route's own caller.
  const place = code === "RC5002" || !url ? "" : ` at ${url.host}`;
  const why = redactText(error.rawMessage.slice(0, 4000));
  // A response's headers may hold cookies, and errors get logged.
  Object.defineProperty(error, "metadata", { enumerable: false });
  return new RoutecraftError(code, `${method}${place} failed with ${status}: ${why}`, {
    cause: error,
    details: { status, grpcCode: error.code },
    retryable: FINAL.includes(error.code) ? false : undefined,
  });
}
