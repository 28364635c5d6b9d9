// The Worker of tests/runtimes/workers_rpc_test.ts.
import { context, craft, http } from "@waycraft/waycraft";
import { createDefaultInterceptors } from "@waycraft/waycraft/interceptors";
import { createServer, Healthcheck, rpc, rpcPlugin } from "@waycraft/waycraft/rpc";
import { EchoService } from "./gen/lab/v1/echo_pb.ts";
import { ShapeService } from "./gen/lab/v1/shapes_pb.ts";

const { say, spell, gather } = EchoService.method;
const plugin = rpcPlugin({
  protocols: [Healthcheck({ httpEnabled: true })],
  interceptors: createDefaultInterceptors(),
  readMaxBytes: 1000,
});

const app = context().with({ plugins: [plugin] }).routes(
  craft().from(rpc(say)).transform(({ text }) => ({
    text: `${text} ${typeof globalThis.process}`,
  })),
  craft().from(rpc(spell)).transform(async function* ({ text }) {
    for (const letter of text) {
      await new Promise((resolve) => setTimeout(resolve, 1));
      yield { text: letter };
    }
  }),
  craft().from(rpc(gather)).transform(async (notes) => ({
    count: (await Array.fromAsync(notes)).length,
  })),
  craft().from(http({ path: "/relay" })).process(async (exchange) => {
    const options = exchange.body.body;
    const { text } = await rpc(say, options).send({ ...exchange, body: { text: "ab" } });
    const letters = await rpc(spell, options).send({ ...exchange, body: { text } });
    return (await Array.fromAsync(letters)).map(({ text }) => text);
  }),
).build();

const plain = createServer({
  services: [(router) => router.service(ShapeService, { grow: (tree) => ({ children: [tree] }) })],
});

export default {
  fetch: (request, ...rest) =>
    request.url.includes("ShapeService") ? plain.fetch(request) : app.fetch(request, ...rest),
};
