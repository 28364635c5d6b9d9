/**
 * Connect, gRPC and gRPC-Web: capabilities as the methods of a proto service, and as its clients.
 *
 * ```ts ignore
 * import { craft } from "@waycraft/waycraft";
 * import { rpc } from "@waycraft/waycraft/rpc";
 * import { GreeterService } from "./gen/greeter_pb.ts";
 *
 * export default craft()
 *   .from(rpc(GreeterService.method.sayHello))
 *   .transform(({ name }) => ({ message: `Hello, ${name}` }));
 * ```
 *
 * @module
 */
export {
  createHealthcheckManager,
  type HealthcheckManager,
  healthcheckManager,
  ServingStatus,
} from "../health/manager.ts";
export { getRpcContext } from "./call.ts";
export type { RpcClientOptions, RpcHeaders } from "./client_options.ts";
export { Healthcheck, type HealthcheckOptions } from "./health.ts";
export type { RpcCorsOptions, ServiceRoute, ServingOptions, TlsOptions } from "./options.ts";
export { rpcPlugin, type RpcPluginOptions } from "./plugin.ts";
export type { RpcAddress } from "./port.ts";
export type { Protocol, ServerView } from "./protocol.ts";
export { Reflection } from "./reflection.ts";
export { rpc, type RpcInput, type RpcRequest, type RpcResponse } from "./rpc.ts";
export {
  createServer,
  type RpcServer,
  type ServerEvent,
  type ServerListener,
  type ServerOptions,
} from "./server.ts";
export type { RpcSourceOptions } from "./source.ts";
export { protoTools, type ProtoToolsOptions } from "./tools/proto_tools.ts";
