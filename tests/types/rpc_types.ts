// Compiled, never run. Each @ts-expect-error is a chain that must not compile.
import { craft, simple } from "@waycraft/waycraft";
import { createDefaultInterceptors } from "@waycraft/waycraft/interceptors";
import { createServer, protoTools, rpc } from "@waycraft/waycraft/rpc";
import { EchoService } from "../rpc/gen/lab/v1/echo_pb.ts";

const { say, spell, gather } = EchoService.method;
const remote = { baseUrl: "http://127.0.0.1:5000" };

craft().from(rpc(say)).transform(({ text, count }) => text.repeat(count));
// @ts-expect-error: a Note has no such field
craft().from(rpc(say)).transform(({ title }) => title);
craft().from(rpc(gather)).split(({ body }) => body).transform(({ text }) => text.length);
// @ts-expect-error: the body is a stream of notes
craft().from(rpc(gather)).transform(({ text }) => text);

craft().from(simple({ text: "a" })).to(rpc(say, remote)).transform(({ count }) => count.toFixed());
craft().from(rpc(say)).to(rpc(spell, remote)).to(rpc(gather, remote)).transform(({ text }) => text);
// @ts-expect-error: text is a string
craft().from(simple({ text: 1 })).to(rpc(say, remote));
// @ts-expect-error: with a baseUrl it is no source
craft().from(rpc(say, remote));

const server = createServer({
  services: [(router) => router.service(EchoService, { say: ({ text }) => ({ text }) })],
  interceptors: createDefaultInterceptors({ fallback: { handler: () => ({ text: "later" }) } }),
});
protoTools(EchoService, { server, name: ({ localName }) => localName });
