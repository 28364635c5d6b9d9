import type { DescMethodUnary, Message } from "@bufbuild/protobuf";
import { MethodOptions_IdempotencyLevel as Idempotency } from "@bufbuild/protobuf/wkt";
import type { Destination, Source } from "../../../src/api/adapter.ts";
import type { CraftContext } from "../../../src/api/context.ts";
import type { RouteDefinition } from "../../../src/api/route.ts";
import { craft } from "../../../src/dsl/craft.ts";
import { getLocal } from "../../../src/kit/mod.ts";
import { fieldOf } from "../../../src/errors.ts";
import { nameOfMethod } from "../interceptors/failures.ts";
import { CALL, type Call } from "../../mcp/server/notify.ts";
import { mcpTool } from "../../mcp/server/source.ts";
import { headersOf } from "../client.ts";
import { checkHeaders, type RpcClientOptions } from "../client_options.ts";
import { registryOf } from "../files.ts";
import { registryRule } from "../options.ts";
import { DISPATCHER } from "../plugin.ts";
import type { DescMethod, DescService, Registry } from "../protobuf_types.ts";
import { boards, type RpcServer } from "../server.ts";
import { ADAPTER_ID } from "../source.ts";
import type { Answer } from "../answer.ts";
import { type Comments, commentsOf, filesIn, HOW_TO_BUILD } from "./comments.ts";
import { jsonSchemaOf } from "./json_schema.ts";
import { callLocally } from "./local_call.ts";
import { requestReader, resultOf, standardSchemaOf } from "./tool_schema.ts";
import * as is from "../../../src/options.ts";

/** The options of {@link protoTools}. */
export interface ProtoToolsOptions {
  /**
   * What `buf build --as-file-descriptor-set` writes, as bytes or in base64. Generated code holds no
   * comments, so without it the tools have only their names.
   */
  descriptors?: Uint8Array | string;
  /** The methods to expose, such as `["GetOrder"]`. Default: every unary one. */
  methods?: readonly string[];
  /** Names a method's tool. Default: its name in snake case, such as `get_order`. */
  name?: (method: DescMethod) => string;
  /** A `createServer()` that has the service. It need not be started. Default: the context's own. */
  server?: RpcServer;
  /** Metadata for the interceptors. Over HTTP, the MCP request's `authorization` is passed on too. */
  headers?: RpcClientOptions["headers"];
  /** The types that an `Any` may hold, beside those that the service's file imports. */
  registry?: Registry;
}

const OWNER = "protoTools()";

const snakeCaseOf = ({ name }: DescMethod): string =>
  name.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, "_").toLowerCase();

function callOf(
  method: DescMethodUnary,
  { server, headers: given }: ProtoToolsOptions,
  registry: Registry,
): Destination<Message, object> {
  const address = nameOfMethod(method);
  const answerers = new WeakMap<CraftContext, Answer>();
  return {
    adapterId: ADAPTER_ID,
    address,
    async start(context) {
      const dispatcher = server ? boards.get(server) : await context.getStore(DISPATCHER);
      const entry = dispatcher?.methods.byPath.get(`/${address}`);
      if (entry && !entry.missing) return void answerers.set(context, dispatcher!.answerer());
      const suggestion = "Add a route from its rpc(), give `server`, or leave it out of `methods`.";
      throw is.badOption(OWNER, `nothing serves ${address}`, suggestion);
    },
    async send(exchange) {
      const headers = await headersOf(given, exchange);
      const token = getLocal<Call>(exchange, CALL)?.authorization;
      if (token && !headers.has("authorization")) headers.set("authorization", token);
      const response = await callLocally(
        answerers.get(exchange.context)!,
        method,
        exchange,
        headers,
      );
      return resultOf(method.output, response, registry);
    },
  };
}

function toolOf(
  method: DescMethodUnary,
  options: ProtoToolsOptions,
  comments: Comments,
): RouteDefinition[] {
  const { input, output, parent, idempotency } = method;
  const registry = registryOf(parent.file, options.registry);
  const name = (options.name ?? snakeCaseOf)(method);
  const tool = mcpTool(name, {
    description: comments.get(`${parent.typeName}.${method.name}`) ||
      `Calls ${nameOfMethod(method)}.`,
    schema: standardSchemaOf(
      jsonSchemaOf(input, "input", comments),
      requestReader(input, registry),
    ),
    outputSchema: standardSchemaOf(
      jsonSchemaOf(output, "output", comments),
      (value) => ({ value }),
    ),
    annotations: idempotency === Idempotency.IDEMPOTENCY_UNKNOWN ? undefined : {
      readOnlyHint: idempotency === Idempotency.NO_SIDE_EFFECTS,
      idempotentHint: true,
    },
  });
  return craft().id(`tool-${name}`).from(tool as Source<Message>)
    .to(callOf(method, options, registry)).build();
}

/**
 * Routes that make a service's unary methods MCP tools, for a context with `mcpPlugin()`. A tool's
 * call passes the same interceptors as an RPC.
 */
export function protoTools(
  service: DescService,
  options: ProtoToolsOptions = {},
): RouteDefinition[] {
  is.checkValue(OWNER, "the first argument", service, [
    "a generated service, such as OrderService",
    (value) => fieldOf(value, "kind") === "service",
  ]);
  const unary = service.methods.filter(({ methodKind }) => methodKind === "unary");
  const names = unary.map(({ name }) => name);
  is.checkOptions(OWNER, options, {
    descriptors: is.anything,
    methods: [
      `an array of the unary methods ${names.join(", ")}`,
      (value) => Array.isArray(value) && value.every((name) => names.includes(name)),
    ],
    name: is.callable,
    server: ["what createServer() gives", (value) => boards.has(value as RpcServer)],
    headers: is.anything,
    registry: registryRule,
  });
  checkHeaders(OWNER, options.headers);
  const { descriptors, methods = names } = options;
  const comments = commentsOf(descriptors === undefined ? [] : filesIn(descriptors));
  if (descriptors !== undefined && !comments.has(service.typeName)) {
    throw is.badOption(OWNER, `descriptors does not hold ${service.typeName}`, HOW_TO_BUILD);
  }
  return unary.filter(({ name }) => methods.includes(name))
    .flatMap((method) => toolOf(method as DescMethodUnary, options, comments));
}
