import { Code, ConnectError } from "@connectrpc/connect";
import { fieldOf, RoutecraftError } from "../../../src/errors.ts";

/** An error that tells the client one thing, and the server's log more. */
export interface SanitizableError extends Error {
  /** The gRPC code, from 1 to 16. */
  readonly code: number;
  /** All that the client is told. */
  readonly clientMessage: string;
  /** Facts that stay on the server. */
  readonly serverDetails: Readonly<Record<string, unknown>>;
}

/** Waycraft's own messages may name hosts and paths, so the client gets these in their place. */
const STATUSES: Record<string, [Code, string]> = {
  RC5010: [Code.Unavailable, "A service that this call needs cannot be reached"],
  RC5011: [Code.DeadlineExceeded, "The call timed out"],
  RC5012: [Code.Unauthenticated, "Authentication failed"],
  RC5013: [Code.ResourceExhausted, "Too many requests"],
  RC5014: [Code.NotFound, "Not found"],
  RC5015: [Code.PermissionDenied, "Refused"],
  RC6001: [Code.Unavailable, "The server is stopping"],
  RC6002: [Code.Unavailable, "A service that this call needs is failing"],
  RC6003: [Code.ResourceExhausted, "Too many calls are waiting"],
  RC6004: [Code.ResourceExhausted, "A limit was passed"],
};

const SERVER_FAULTS = [
  Code.Unknown,
  Code.DeadlineExceeded,
  Code.Internal,
  Code.Unavailable,
  Code.DataLoss,
];

export const isCode = (value: unknown): value is Code =>
  Number.isInteger(value) && (value as number) >= 1 && (value as number) <= 16;

export function isSanitizable(error: unknown): error is SanitizableError {
  const details = fieldOf(error, "serverDetails");
  return error instanceof Error && typeof fieldOf(error, "clientMessage") === "string" &&
    typeof details === "object" && details !== null && typeof fieldOf(error, "code") === "number";
}

function statusOf(error: unknown): [Code, string] {
  if (isSanitizable(error)) {
    return [isCode(error.code) ? error.code : Code.Internal, error.clientMessage];
  }
  if (error instanceof RoutecraftError) {
    // One that another try may mend, such as a model's bad reply, is not about the caller's data.
    if (error.code === "RC5002" && !error.retryable) return [Code.InvalidArgument, error.message];
    if (Object.hasOwn(STATUSES, error.code)) return STATUSES[error.code];
  }
  const name = fieldOf(error, "name");
  if (name === "TimeoutError") return STATUSES.RC5011;
  if (name === "AbortError") return [Code.Canceled, "The call was canceled"];
  return [Code.Internal, "Internal server error"];
}

/** What the client may be told of `error`, which is kept as the cause. */
export function toConnectError(error: unknown): ConnectError {
  const isConnect = error instanceof ConnectError;
  if (isConnect && !isSanitizable(error)) return error;
  const [code, message] = statusOf(error);
  return new ConnectError(message, code, isConnect ? error.metadata : undefined, undefined, error);
}

export function codeOf(error: unknown): Code {
  return error instanceof ConnectError ? error.code : statusOf(error)[0];
}

/** A code as the Connect protocol spells it, such as `not_found`. */
export function nameOfCode(code: Code): string {
  return Code[code].replace(/\B[A-Z]/g, "_$&").toLowerCase();
}

/** Whether the service failed, as opposed to the caller asking for what it cannot have. */
export function isServerFault(error: unknown): boolean {
  return SERVER_FAULTS.includes(codeOf(error));
}

/** Health and reflection, which must tell the truth however the other services fare. */
export function isGrpcService({ typeName }: { typeName: string }): boolean {
  return typeName.startsWith("grpc.");
}
