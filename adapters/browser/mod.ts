/**
 * A browser as a destination: Chromium, with an isolated session for each exchange.
 *
 * ```ts
 * import { craft, log, simple } from "@waycraft/waycraft";
 * import { agentBrowser } from "@waycraft/waycraft/browser";
 *
 * export default craft()
 *   .id("heading")
 *   .from(simple({ url: "https://example.com" }))
 *   .to(agentBrowser("open", { url: ({ body }) => body.url }))
 *   .to(agentBrowser("get", { info: "text", selector: "h1" }))
 *   .to(log());
 * ```
 *
 * @module
 */
export { agentBrowser, type AgentBrowserResult } from "./agent_browser.ts";
export type {
  AgentBrowserBaseOptions,
  AgentBrowserCommand,
  AgentBrowserCommands,
  AgentBrowserOptions,
} from "./options.ts";
export { browserPlugin, type BrowserPluginOptions } from "./settings.ts";
