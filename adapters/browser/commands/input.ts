import { platform } from "node:process";
import type { Locator } from "playwright-core";
import * as is from "../../../src/options.ts";
import { type Call, type Commands, find, type Output } from "./command.ts";
import { visit } from "./navigation.ts";

const DEFAULT_PIXELS = 300;
const DIRECTIONS = { up: [0, -1], down: [0, 1], left: [-1, 0], right: [1, 0] };

const selector = is.text;
const string: is.Rule = ["a string", (value) => typeof value === "string"];

function onElement(
  method: "dblclick" | "hover" | "focus" | "check" | "uncheck",
): Commands<"hover">["hover"] {
  return {
    rules: { selector },
    required: ["selector"],
    run: async ({ selector }, call) => (await find(call, selector))[method](call.limits),
  };
}

async function clickIntoNewTab(element: Locator, call: Call): Promise<Output | void> {
  const { tabs, limits } = call;
  const href: unknown = await element.evaluate(
    (node) => node.closest("a")?.href,
    undefined,
    limits,
  );
  // The browser would not follow a page's link to a local file, but it goes where it is sent.
  if (typeof href === "string" && href) return await visit(href, call, () => tabs.add());
  const [opened] = await Promise.all([
    tabs.profile.waitForEvent("page", limits),
    element.click(limits),
  ]);
  await (await tabs.choose(opened)).waitForLoadState("load", limits);
}

export const INPUT: Commands<
  | "click"
  | "dblclick"
  | "hover"
  | "focus"
  | "check"
  | "uncheck"
  | "fill"
  | "type"
  | "press"
  | "select"
  | "scroll"
> = {
  click: {
    rules: { selector, newTab: is.flag },
    required: ["selector"],
    async run({ selector, newTab }, call) {
      const element = await find(call, selector);
      await (newTab ? clickIntoNewTab(element, call) : element.click(call.limits));
    },
  },
  dblclick: onElement("dblclick"),
  hover: onElement("hover"),
  focus: onElement("focus"),
  check: onElement("check"),
  uncheck: onElement("uncheck"),
  fill: {
    rules: { selector, value: string },
    required: ["selector", "value"],
    run: async ({ selector, value }, call) => (await find(call, selector)).fill(value, call.limits),
  },
  type: {
    rules: { selector, value: string },
    required: ["selector", "value"],
    async run({ selector, value }, call) {
      const element = await find(call, selector);
      // A field that takes the focus has its caret at the start.
      await element.press(platform === "darwin" ? "Meta+ArrowDown" : "Control+End", call.limits);
      await element.pressSequentially(value, call.limits);
    },
  },
  press: {
    rules: { key: is.text },
    required: ["key"],
    async run({ key }, { page, limits }) {
      // Through an element, a press waits for the navigation that it starts.
      const focused = page.locator(":focus").last();
      await (await focused.count() > 0 ? focused.press(key, limits) : page.keyboard.press(key));
    },
  },
  select: {
    rules: { selector, value: is.either(string, is.texts) },
    required: ["selector", "value"],
    run: async ({ selector, value }, call) => ({
      value: await (await find(call, selector)).selectOption(value, call.limits),
    }),
  },
  scroll: {
    rules: { direction: is.oneOf(...Object.keys(DIRECTIONS)), pixels: is.nonNegative, selector },
    required: ["direction"],
    async run({ direction, pixels = DEFAULT_PIXELS, selector }, call) {
      const [left, top] = DIRECTIONS[direction].map((sign) => sign * pixels);
      const value = await (await find(call, selector ?? ":root")).evaluate(
        (node, { isPage, ...by }) => {
          const target = isPage ? node.ownerDocument.scrollingElement ?? node : node;
          target.scrollBy({ ...by, behavior: "instant" });
          return { x: target.scrollLeft, y: target.scrollTop };
        },
        { left, top, isPage: !selector },
        call.limits,
      );
      return { value };
    },
  },
};
