// Logs in to a portal that has no API, and writes its invoices to out/invoices.jsonl. The portal is
// local to this file. It needs Chromium.
import { craft, type CraftConfig, simple } from "@waycraft/waycraft";
import { agentBrowser } from "@waycraft/waycraft/browser";
import { jsonl } from "@waycraft/waycraft/file";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { z } from "zod";

const LOGIN_PAGE = `<form method="post">
  <input name="user"><input name="password" type="password"><button>Log in</button>
</form>`;
const INVOICES_PAGE = `<table id="invoices">
  <tr><td>A-1001<td>120.50<tr><td>A-1002<td>80.00<tr><td>A-1003<td>42.25
</table>`;
const cookie = `session=${crypto.randomUUID()}`;

const portal = createServer(async (request, response) => {
  if (await text(request) === "user=demo&password=demo") {
    response.writeHead(303, { "set-cookie": cookie, location: "/invoices" }).end();
  } else {
    response.writeHead(200, { "content-type": "text/html" })
      .end(request.headers.cookie === cookie ? INVOICES_PAGE : LOGIN_PAGE);
  }
});
await new Promise<void>((listening) => portal.listen(0, "127.0.0.1", listening));
const url = `http://127.0.0.1:${(portal.address() as AddressInfo).port}`;

const READ_ROWS = `[...document.querySelectorAll("#invoices tr")]
  .map(({ cells }) => ({ id: cells[0].innerText, total: cells[1].innerText }))`;

// enrich() keeps the body, so the later steps still have the login. The session ends with the exchange.
export default craft()
  .id("invoices")
  .from(simple({ user: "demo", password: "demo" }))
  .enrich(agentBrowser("open", { url }))
  .enrich(agentBrowser("fill", { selector: "[name=user]", value: ({ body }) => body.user }))
  .to(agentBrowser("fill", { selector: "[name=password]", value: ({ body }) => body.password }))
  .to(agentBrowser("click", { selector: "text=Log in" }))
  .to(agentBrowser("wait", { selector: "#invoices" }))
  .to(agentBrowser("eval", { js: READ_ROWS, json: true }))
  .transform(({ parsed }) => parsed)
  .schema(z.array(z.object({ id: z.string(), total: z.coerce.number() })))
  .to(jsonl({ path: "out/invoices.jsonl", truncate: true, createDirs: true }));

export const craftConfig: CraftConfig = { on: { "context:stopped": () => portal.close() } };
