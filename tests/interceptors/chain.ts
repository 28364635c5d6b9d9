import { Code, ConnectError, createClient, createRouterTransport } from "@connectrpc/connect";
import { echo, EchoService } from "../rpc/serving.ts";

/** Where a chain may stand. Neither is Waycraft's: both are connect-es's own, in memory. */
export const SIDES = ["router", "transport"];

export function clientOf(side, interceptors, handlers, more = () => {}) {
  const routes = (router) => (echo(handlers)(router), more(router));
  const transport = createRouterTransport(routes, { [side]: { interceptors } });
  return Object.assign(createClient(EchoService, transport), { transport });
}

/** A handler that fails with the code that the note's text names, and counts its calls. */
export function failing() {
  const handler = ({ text }) => {
    handler.calls++;
    if (text) throw new ConnectError("as asked", Code[text]);
    return {};
  };
  return Object.assign(handler, { calls: 0 });
}
