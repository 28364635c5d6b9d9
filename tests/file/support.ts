import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { context, craft, simple } from "@waycraft/waycraft";
import { csv } from "@waycraft/waycraft/file";
import { recordingLogger } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";

export const bytes = (...parts) =>
  Buffer.concat(parts.map((part) => Buffer.from(typeof part === "number" ? [part] : part)));
export const latin1 = (text) => Buffer.from(text, "latin1");
export const utf16le = (text) => Buffer.from(text, "utf16le");
export const utf16be = (text) => Buffer.from(text, "utf16le").swap16();

/** A context whose warnings and unrecovered errors are kept. */
export function observed(routes, config = {}) {
  const logger = recordingLogger();
  const errors = [];
  const ctx = context().with({ log: { logger }, ...config })
    .on("route:*:exchange:failed", ({ details }) => errors.push(details.error))
    .routes(routes).build();
  return { ctx, errors, warnings: logger.warnings };
}

/** All that a source gives. `failed` has what reached `error()`. */
export async function drain(source) {
  const result = { bodies: [], headers: [], errors: [], failed: [] };
  const { ctx, warnings } = observed(
    craft().error((error, exchange) => {
      result.errors.push(error);
      result.failed.push(exchange.body);
    }).from(source).to(({ body, headers }) => {
      result.bodies.push(body);
      result.headers.push(headers);
    }),
  );
  await ctx.run();
  return { ...result, warnings: warnings(), messages: result.errors.map(({ message }) => message) };
}

export const read = (adapter, content, options = {}) =>
  withFolder({ in: content }, ({ path }) => drain(adapter({ path: path("in"), ...options })));

/** A CSV file's rows and warnings, which must be the same whole and a few bytes at a time. */
export async function rowsOf(content, options = {}) {
  const whole = await read(csv, content, options);
  const chunked = await read(csv, content, { ...options, chunked: true, readBytes: 5 });
  assert.deepEqual([whole.messages, chunked.messages], [[], []]);
  assert.deepEqual(whole.bodies, [chunked.bodies]);
  return { rows: chunked.bodies, warnings: chunked.warnings };
}

/** Sends `bodies` to a file that holds `existing`, and gives what it holds then. */
export const write = (adapter, bodies, options = {}, existing = undefined) =>
  withFolder(existing === undefined ? {} : { out: existing }, async ({ path }) => {
    const { ctx, errors } = observed(
      craft().from(simple(bodies.values())).to(adapter({ path: path("out"), ...options })),
    );
    await ctx.run();
    let content = Buffer.alloc(0);
    try {
      content = readFileSync(path("out"));
    } catch { /* Nothing was written. */ }
    return { content, text: content.toString(), messages: errors.map(({ message }) => message) };
  });

/** Waits for what a file system or another process will bring about. */
export async function until(condition, what = String(condition)) {
  for (const giveUpAt = Date.now() + 60_000; !await condition(); await sleep(5)) {
    if (Date.now() > giveUpAt) throw new Error(`Gave up waiting for ${what}`);
  }
}
