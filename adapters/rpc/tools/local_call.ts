import type { DescMethodUnary, Message } from "@bufbuild/protobuf";
import {
  type Violation,
  ViolationsSchema,
} from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { Code, ConnectError, createContextValues } from "@connectrpc/connect";
import type { UniversalClientFn } from "@connectrpc/connect/protocol";
import type { Exchange } from "../../../src/api/exchange.ts";
import { nameOfMethod } from "../interceptors/failures.ts";
import { CALLING_EXCHANGE } from "../call.ts";
import { callError } from "../client_error.ts";
import type { Answer } from "../answer.ts";
import { transportOver } from "../transport.ts";

const VIOLATIONS_IN_MESSAGE = 20;

function lineOf({ field, message, ruleId }: Violation): string {
  const path = field?.elements.map(({ fieldName, subscript }) =>
    subscript.case ? `${fieldName}[${subscript.value}]` : fieldName
  ).join(".");
  return `${path ? `${path}: ` : ""}${message} [${ruleId}]`;
}

/** The error's text names one violation, and a model mends its call best if it sees them all. */
function withEveryViolation(error: unknown): unknown {
  if (!(error instanceof ConnectError)) return error;
  const all = error.findDetails(ViolationsSchema).flatMap(({ violations }) => violations);
  if (all.length < 2) return error;
  return new ConnectError(all.slice(0, VIOLATIONS_IN_MESSAGE).map(lineOf).join("; "), error.code);
}

/** Calls a method through a server's own answerer, with no network between. */
export async function callLocally(
  answer: Answer,
  method: DescMethodUnary,
  exchange: Exchange<Message>,
  headers: Headers,
): Promise<Message> {
  const httpClient: UniversalClientFn = async (request) => {
    const contextValues = createContextValues().set(CALLING_EXCHANGE, exchange);
    const incoming = { ...request, body: request.body!, signal: request.signal!, contextValues };
    const { status, header, body } = await answer(
      { ...incoming, httpVersion: "2" },
      Promise.resolve(),
    );
    if (!header || !body) throw new ConnectError("Nothing serves it", Code.Unimplemented);
    return { status, header, body, trailer: new Headers() };
  };
  const options = { baseUrl: "http://localhost", readMaxBytes: 2 ** 32 - 1 };
  const { body, signal } = exchange;
  try {
    const transport = transportOver({ httpClient, jsonOptions: {} }, method, options);
    return (await transport.unary(method, signal, undefined, headers, body)).message;
  } catch (error) {
    signal.throwIfAborted();
    throw callError(withEveryViolation(error), nameOfMethod(method));
  }
}
