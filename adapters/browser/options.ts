import type { Resolvable } from "../../src/values/resolvable.ts";

/** What every command takes. */
export interface AgentBrowserBaseOptions<Body = unknown> {
  /** Names a session that outlives the exchange. Default: one of the exchange's own. */
  session?: Resolvable<Body, string>;
  /** Whether a session that this command begins has a window. Default `false`. */
  headed?: boolean;
  /** Whether the result has `parsed`. Default `false`. */
  json?: boolean;
  /** Ignored. Give Chromium's flags to `browserPlugin({ launchArgs })`. */
  args?: string[];
  /** The longest that the command may take. Default 30,000. */
  timeoutMs?: number;
  /** Whether a failure fails the step. If not, it gives `exitCode: 1`. Default `true`. */
  throwOnError?: boolean;
  /** Whether opening a page whose status is 400 or more is a failure. Default `true`. */
  throwOnHttpError?: boolean;
  /** What may be opened beside http and https, such as `["file"]`. Default: nothing. */
  allowProtocols?: string[];
}

/** Each command's own options. A selector is CSS, one of Playwright's, or a ref such as `@e3`. */
export interface AgentBrowserCommands<Body = unknown> {
  /** Goes to a URL, and waits until it has loaded. */
  open: { url: Resolvable<Body, string> };
  /** Clicks an element. With `newTab`, its link opens in a new tab, which becomes the current one. */
  click: { selector: Resolvable<Body, string>; newTab?: Resolvable<Body, boolean> };
  /** Double-clicks an element. */
  dblclick: { selector: Resolvable<Body, string> };
  /** Replaces a field's text. */
  fill: { selector: Resolvable<Body, string>; value: Resolvable<Body, string> };
  /** Types key by key, after what the field holds. */
  type: { selector: Resolvable<Body, string>; value: Resolvable<Body, string> };
  /** Presses a key, such as `Enter` or `Control+a`. */
  press: { key: Resolvable<Body, string> };
  /** Moves the pointer over an element. */
  hover: { selector: Resolvable<Body, string> };
  /** Gives an element the focus. */
  focus: { selector: Resolvable<Body, string> };
  /** Chooses options of a dropdown, by value or by label. */
  select: { selector: Resolvable<Body, string>; value: Resolvable<Body, string | string[]> };
  /** Checks a checkbox or a radio button. */
  check: { selector: Resolvable<Body, string> };
  /** Unchecks a checkbox. */
  uncheck: { selector: Resolvable<Body, string> };
  /** Scrolls the page, or an element, by `pixels` (300). */
  scroll: {
    direction: Resolvable<Body, "up" | "down" | "left" | "right">;
    pixels?: Resolvable<Body, number>;
    selector?: Resolvable<Body, string>;
  };
  /** Gives the accessibility tree with refs: all of it, or only what can be operated. */
  snapshot: { interactive?: Resolvable<Body, boolean> };
  /** Saves a picture at `path`, or gives it as base64. `annotate` labels elements with their refs. */
  screenshot: {
    path?: Resolvable<Body, string>;
    full?: Resolvable<Body, boolean>;
    annotate?: Resolvable<Body, boolean>;
  };
  /** Runs JavaScript in the page, and gives its value, awaited. */
  eval: { js: Resolvable<Body, string> };
  /** Reads from the page, or from an element. */
  get: {
    info: Resolvable<
      Body,
      "text" | "html" | "value" | "title" | "url" | "count" | "attr" | "box" | "styles"
    >;
    selector?: Resolvable<Body, string>;
    attr?: Resolvable<Body, string>;
  };
  /** Waits for an element to show, for at most `ms`; or for `ms`; or for the page to load. */
  wait: { selector?: Resolvable<Body, string>; ms?: Resolvable<Body, number> };
  /** Closes the session. */
  close: Record<never, never>;
  /** Goes back. */
  back: Record<never, never>;
  /** Goes forward. */
  forward: Record<never, never>;
  /** Loads the page again. */
  reload: Record<never, never>;
  /** Opens, closes or lists tabs. `index` alone, from 0, switches to that tab. */
  tab: {
    action?: Resolvable<Body, "new" | "close" | "list">;
    index?: Resolvable<Body, number>;
    url?: Resolvable<Body, string>;
  };
}

/** The name of a command. */
export type AgentBrowserCommand = keyof AgentBrowserCommands;

/** All that one command takes. */
export type AgentBrowserOptions<Command extends AgentBrowserCommand, Body = unknown> =
  & AgentBrowserCommands<Body>[Command]
  & AgentBrowserBaseOptions<Body>;
