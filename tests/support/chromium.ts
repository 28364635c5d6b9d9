import { chromium } from "playwright-core";
import { findProgram, testNeeding } from "./peers.ts";

const executablePath = findProgram("chromium") ?? findProgram("chromium-browser");

export const chromiumTest = testNeeding(executablePath, "apt-get install chromium");

/** Keeps Chromium off every network but the test's own. Playwright adds a fresh profile. */
export const QUIET_FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

export async function withPage(options, body) {
  const browser = await chromium.launch({ executablePath, headless: true, args: QUIET_FLAGS });
  try {
    return await body(await browser.newPage(options));
  } finally {
    await browser.close();
  }
}
