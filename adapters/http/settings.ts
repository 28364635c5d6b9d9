import type { HttpConfig } from "../../src/api/config.ts";
import { readEnv } from "../../src/platform/env.ts";
import * as is from "../../src/options.ts";

/** The limits that the configuration sets for all routes, and each route may set for itself. */
export type Limits = Required<Pick<HttpConfig, "maxBodyBytes" | "bodyTimeoutMs" | "maxPending">>;

export const DEFAULT_LIMITS: Limits = {
  maxBodyBytes: 10 * 1024 * 1024,
  bodyTimeoutMs: 300_000,
  maxPending: 1024,
};

export const LIMIT_RULES = {
  maxBodyBytes: is.count,
  bodyTimeoutMs: is.positive,
  maxPending: is.count,
};

export const portRule: is.Rule = [
  "a port from 0 to 65535",
  (value) => Number.isInteger(value) && (value as number) >= 0 && (value as number) <= 65_535,
];

export function checkHttpConfig(config: HttpConfig = {}): HttpConfig {
  const owner = "The configuration's http";
  is.checkOptions(owner, config, {
    port: portRule,
    host: is.text,
    ...LIMIT_RULES,
    openapi: is.either(is.flag, is.record),
  });
  if (typeof config.openapi === "object") {
    const rules = { title: is.text, version: is.text, description: is.text };
    is.checkOptions(`${owner}.openapi`, config.openapi, rules);
  }
  return config;
}

export function portOf({ port }: HttpConfig): number {
  if (port !== undefined) return port;
  const text = readEnv("PORT")?.trim() || "3000";
  const fromEnv = /^\d+$/.test(text) ? Number(text) : text;
  is.checkValue("The environment", "PORT", fromEnv, portRule);
  return fromEnv as number;
}
