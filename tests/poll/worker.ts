// A Worker that polls an API on a schedule. The test puts its servers' addresses in the bindings.
import { context, craft, getBindings, http, oauth2, poll } from "@waycraft/waycraft";

let app;

function appOf({ API, OAUTH2 }) {
  const source = poll({
    url: API,
    auth: oauth2(JSON.parse(OAUTH2)),
    headers: (context) => ({ "x-shop": getBindings(context).SHOP }),
    every: "*/5 * * * *",
    cursor: { query: "since", of: (item) => item.at },
  });
  const keep = http({
    url: (exchange) => `${getBindings(exchange).SINK}/${exchange.body.id}`,
  });
  return context().routes(craft().id("sync").from(source).to(keep)).build();
}

export default {
  scheduled: (tick, bindings, invocation) =>
    (app ??= appOf(bindings)).scheduled(tick, bindings, invocation),
};
