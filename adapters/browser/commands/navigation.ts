import type { Page } from "playwright-core";
import { RoutecraftError, show } from "../../../src/errors.ts";
import * as is from "../../../src/options.ts";
import { publicUrlOf } from "../../http/credentials.ts";
import type { Call, Commands, Output } from "./command.ts";

/** A URL for messages, without what may be a secret in it. */
export function shownUrl(text: string): string {
  if (!URL.canParse(text)) return show(text.split(/[?#]/)[0].replace(/^.*@/, ""));
  const url = new URL(text);
  return url.origin === "null" ? show(url.protocol + url.pathname) : publicUrlOf(url);
}

/** Gives the URL as the check read it, so that the browser cannot read it another way. */
export function allowedUrl(text: string, allowProtocols: readonly string[] = []): string {
  if (!URL.canParse(text)) {
    throw new RoutecraftError("RC5002", `${shownUrl(text)} is not a whole URL.`, {
      suggestion: "Begin it with https:// or http://.",
    });
  }
  const { protocol, href } = new URL(text);
  const allowed = ["http", "https", ...allowProtocols].map((name) => name.replace(/:?$/, ":"));
  if (allowed.includes(protocol)) return href;
  throw new RoutecraftError(
    "RC5015",
    `Opening ${shownUrl(text)} is refused: it is not http or https.`,
    {
      suggestion: `Begin it with https://, or set allowProtocols: [${
        show(protocol.slice(0, -1))
      }].`,
    },
  );
}

async function arrival(page: Page, status?: number): Promise<Output> {
  // A page that redirects by script may be gone again by now.
  const title = await page.title().catch(() => "");
  return { text: page.url(), value: { url: page.url(), title, ...status && { status } } };
}

/** `pageFor` is only called for a URL that is allowed. */
export async function visit(
  url: string,
  { limits, options }: Call,
  pageFor: () => Page | Promise<Page>,
): Promise<Output> {
  const href = allowedUrl(url, options.allowProtocols);
  const page = await pageFor();
  const status = (await page.goto(href, limits))?.status();
  if (!status || status < 400 || options.throwOnHttpError === false) return arrival(page, status);
  const codes: Record<number, `RC${number}`> = {
    401: "RC5012",
    404: "RC5014",
    408: "RC5001",
    429: "RC5013",
  };
  const code = codes[status] ?? (status < 500 ? "RC5015" : "RC5001");
  throw new RoutecraftError(code, `${shownUrl(href)} answered ${status}.`, {
    suggestion: "To work with that page anyway, set throwOnHttpError: false.",
    details: { status },
  });
}

function travel(way: "goBack" | "goForward" | "reload"): Commands<"back">["back"] {
  return {
    rules: {},
    run: async (_, { page, limits }) => arrival(page, (await page[way](limits))?.status()),
  };
}

function tabAt({ tabs }: Call, index: number): Page {
  const { all } = tabs;
  if (index < all.length) return all[index];
  throw new RoutecraftError("RC5014", `There is no tab ${index}: the session has ${all.length}.`, {
    suggestion: "Tabs count from 0.",
  });
}

export const NAVIGATION: Commands<"open" | "back" | "forward" | "reload" | "tab"> = {
  open: {
    rules: { url: is.text },
    required: ["url"],
    run: ({ url }, call) => visit(url, call, () => call.page),
  },
  back: travel("goBack"),
  forward: travel("goForward"),
  reload: travel("reload"),
  tab: {
    rules: { action: is.oneOf("new", "close", "list"), index: is.countOrZero, url: is.text },
    lacks: ({ action, url }) =>
      url !== undefined && !action ? 'url needs action: "new"' : undefined,
    async run({ action, index, url }, call) {
      const { tabs, page } = call;
      if (action === "new") await (url ? visit(url, call, () => tabs.add()) : tabs.add());
      else if (action === "close") await (index === undefined ? page : tabAt(call, index)).close();
      else if (!action && index !== undefined) await tabs.choose(tabAt(call, index));
      const current = await tabs.current();
      const value = await Promise.all(tabs.all.map(async (tab, index) => ({
        index,
        url: tab.url(),
        title: await tab.title().catch(() => ""),
        active: tab === current,
      })));
      return { value };
    },
  },
};
