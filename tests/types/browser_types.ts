// Type-checked by types_test.ts, and never run.
import { craft, simple } from "@waycraft/waycraft";
import { agentBrowser } from "@waycraft/waycraft/browser";

craft().from(simple({ link: "https://example.com", n: 1 }))
  .enrich(agentBrowser("open", { url: (exchange) => exchange.body.link }))
  .enrich(agentBrowser("snapshot"))
  .enrich(agentBrowser("fill", { selector: "#a", value: ({ body }) => body.stdout }))
  .tap(agentBrowser("get", { info: "text", session: ({ body }) => body.link }))
  .to(agentBrowser("scroll", { direction: "down", pixels: ({ body }) => body.n }))
  .transform(({ exitCode }) => exitCode.toFixed())
  .to(agentBrowser("close"));

// @ts-expect-error The body has no such field.
craft().from(simple({ link: "" })).to(agentBrowser("open", { url: ({ body }) => body.url }));
// @ts-expect-error It needs a url.
agentBrowser("open");
// @ts-expect-error It needs a value.
agentBrowser("fill", { selector: "#a" });
// @ts-expect-error That option is another command's.
agentBrowser("click", { selector: "#a", url: "" });
// @ts-expect-error There is no such command.
agentBrowser("teleport");
