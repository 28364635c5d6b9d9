import type { CraftContext } from "../../src/api/context.ts";
import { RoutecraftError, show } from "../../src/errors.ts";
import { getBindings } from "../cloudflare/bindings.ts";
import { checkHeaders, checkUrl, isToken } from "../http/peer_options.ts";
import { MAX_RESPONSE_BYTES } from "../http/reply.ts";
import * as is from "../../src/options.ts";

/** How to reach a provider. */
export interface ProviderSettings {
  /** Default: the provider's usual environment variable, or a Worker's binding of that name. */
  apiKey?: string;
  /** The address of its API, or of a gateway or a compatible server. With one, no key is demanded. */
  baseURL?: string;
  /** More headers for each request. */
  headers?: Record<string, string>;
  /** The largest reply. Default 64 MiB. */
  maxResponseBytes?: number;
}

/** A provider's settings, with the environment and the defaults filled in. */
export type Access = ProviderSettings & { baseURL: string; maxResponseBytes: number };

const HOSTED = {
  openai: { url: "https://api.openai.com/v1", urlIn: "OPENAI_BASE_URL", keyIn: ["OPENAI_API_KEY"] },
  anthropic: {
    url: "https://api.anthropic.com/v1",
    urlIn: "ANTHROPIC_BASE_URL",
    keyIn: ["ANTHROPIC_API_KEY"],
  },
  ollama: { url: "http://127.0.0.1:11434/v1", urlIn: "OLLAMA_BASE_URL", keyIn: ["OLLAMA_API_KEY"] },
  openrouter: {
    url: "https://openrouter.ai/api/v1",
    urlIn: "OPENROUTER_BASE_URL",
    keyIn: ["OPENROUTER_API_KEY"],
  },
  gemini: {
    url: "https://generativelanguage.googleapis.com/v1beta",
    urlIn: "GEMINI_BASE_URL",
    keyIn: ["GEMINI_API_KEY", "GOOGLE_GENERATIVE_AI_API_KEY"],
  },
};

export type HostedProvider = keyof typeof HOSTED;

/** The two parts of `"provider:model"`. The model's name may hold colons of its own. */
export function splitModelId<Provider extends string>(
  owner: string,
  id: unknown,
  providers: readonly Provider[],
): [Provider, string] {
  const [, provider, model] = typeof id === "string" && id.match(/^([^:]+):(\S.*)$/) || [];
  if (providers.includes(provider as Provider)) return [provider as Provider, model];
  const suggestion = `The providers are: ${providers.join(", ")}.`;
  throw is.badOption(
    owner,
    `the model must be "provider:model", but it is ${show(id)}`,
    suggestion,
  );
}

export function checkProvider(
  owner: string,
  settings: ProviderSettings = {},
  more: Record<string, is.Rule> = {},
): void {
  // It may be the key itself, which must not be quoted.
  if (!is.isRecord(settings as unknown)) {
    throw is.badOption(owner, "give { apiKey } or { baseURL }");
  }
  is.checkOptions(owner, settings, {
    // An empty one is what an unset variable often gives.
    apiKey: ["a string", (value) => typeof value === "string"],
    baseURL: is.anything,
    headers: is.anything,
    maxResponseBytes: is.count,
    ...more,
  });
  if (settings.baseURL !== undefined) checkUrl(`${owner}.baseURL`, settings.baseURL);
  checkHeaders(owner, "headers", settings.headers);
}

/** Throws RC5003 if the provider needs a key and has none. `plugin` is where its settings go. */
export function accessTo(
  context: CraftContext,
  provider: HostedProvider,
  settings: ProviderSettings = {},
  plugin: string,
): Access {
  const { url: usual, urlIn, keyIn } = HOSTED[provider];
  const env = getBindings<Record<string, string | undefined>>(context);
  const apiKey = [settings.apiKey, ...keyIn.map((name) => env[name])].find(Boolean)?.trim();
  const given = settings.baseURL ?? (env[urlIn] || undefined);
  if (given !== undefined) checkUrl(urlIn, given);
  if (!apiKey && !given && provider !== "ollama") {
    throw new RoutecraftError("RC5003", `There is no API key for ${provider}.`, {
      suggestion: `Set ${keyIn[0]}, or give ${plugin} { providers: { ${provider}: { apiKey } } }.`,
    });
  }
  if (apiKey && !isToken(apiKey)) {
    throw is.badOption(
      plugin,
      `the API key for ${provider} has a space or a character outside ASCII`,
    );
  }

  const url = new URL(given ?? usual);
  // Ollama's own clients are given its /api, and its address is often written with no path at all.
  if (url.pathname === "/" || (provider === "ollama" && /^\/api\/?$/.test(url.pathname))) {
    url.pathname = new URL(usual).pathname;
  }
  const { headers, maxResponseBytes = MAX_RESPONSE_BYTES } = settings;
  return { apiKey, baseURL: url.href.replace(/\/$/, ""), headers, maxResponseBytes };
}
