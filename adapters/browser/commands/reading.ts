import type { Locator } from "playwright-core";
import * as is from "../../../src/options.ts";
import { sleep } from "../../../src/kit/mod.ts";
import { milliseconds } from "../settings.ts";
import { type Call, type Commands, find, type Given, locatorOf } from "./command.ts";

const OF_AN_ELEMENT = ["value", "count", "attr", "box", "styles"];

function stylesOf(element: Locator, { limits }: Call): Promise<unknown> {
  return element.evaluate(
    (node) => {
      const style = node.ownerDocument.defaultView.getComputedStyle(node);
      return Object.fromEntries([...style].map((name) => [name, style.getPropertyValue(name)]));
    },
    undefined,
    limits,
  );
}

async function read({ info, selector, attr }: Given<"get">, call: Call): Promise<unknown> {
  const { page, limits } = call;
  if (info === "url") return page.url();
  if (info === "title") return await page.title();
  if (info === "count") return await locatorOf(page, selector!).count();
  if (info === "html" && !selector) return await page.content();
  const element = await find(call, selector ?? ":root > body");
  switch (info) {
    case "text":
      // SVG elements have no innerText.
      return await element.evaluate(
        (node) => node.innerText ?? node.textContent,
        undefined,
        limits,
      );
    case "html":
      return await element.innerHTML(limits);
    case "value":
      return await element.inputValue(limits);
    case "attr":
      return await element.getAttribute(attr!, limits);
    case "box":
      return await element.boundingBox(limits);
    case "styles":
      return await stylesOf(element, call);
  }
}

export const READING: Commands<"get" | "eval" | "wait"> = {
  get: {
    rules: {
      info: is.oneOf("text", "html", "title", "url", ...OF_AN_ELEMENT),
      selector: is.text,
      attr: is.text,
    },
    required: ["info"],
    lacks({ info, selector, attr }) {
      if (OF_AN_ELEMENT.includes(info) && !selector) return `info "${info}" needs a selector`;
      return info === "attr" && !attr ? 'info "attr" needs attr' : undefined;
    },
    run: async (given, call) => ({ value: await read(given, call) }),
  },
  eval: {
    rules: { js: is.text },
    required: ["js"],
    run: async ({ js }, { page }) => ({ value: await page.evaluate(js) }),
  },
  wait: {
    rules: { selector: is.text, ms: milliseconds },
    async run({ selector, ms }, call) {
      const { page, limits } = call;
      if (selector) {
        await (await find(call, selector)).filter({ visible: true }).first().waitFor(limits);
      } else if (ms === undefined) await page.waitForLoadState("load", limits);
      else await sleep(ms, limits.signal);
    },
  },
};
