import { execFile } from "node:child_process";
import process from "node:process";
import type { Browser } from "playwright-core";

/** Kills a browser with its helpers. It leads their group, except on Windows and behind some scripts. */
export function killBrowser(pid: number | undefined): void {
  for (const target of pid ? [-pid, pid] : []) {
    try {
      process.kill(target, "SIGKILL");
      return;
    } catch { /* It has ended already. */ }
  }
}

export async function pidOf(browser: Browser): Promise<number | undefined> {
  const session = await browser.newBrowserCDPSession();
  const { processInfo } = await session.send("SystemInfo.getProcessInfo");
  await session.detach();
  return processInfo.find(({ type }) => type === "browser")?.id;
}

/**
 * This process's child that was given `flag`, on a system that has `ps`. Playwright can neither
 * cancel a launch nor name its process before that has ended.
 */
export function childWith(flag: string): Promise<number | undefined> {
  return new Promise((resolve) => {
    execFile("ps", ["-A", "-ww", "-o", "pid=,ppid=,args="], { maxBuffer: Infinity }, (_, out) => {
      const rows = String(out).split("\n").map((line) => line.trim().split(/\s+/));
      const child = rows.find((row) => Number(row[1]) === process.pid && row.includes(flag));
      resolve(child && Number(child[0]));
    });
  });
}
