import * as is from "../../src/options.ts";
import { fromBase64 } from "../../src/values/base64.ts";

type Bytes = Uint8Array<ArrayBuffer>;
type RequestHeaders = Record<string, string | undefined>;

/** How a webhook's sender signs each request, with HMAC-SHA256 over its raw bytes. */
export interface SignatureOptions {
  /**
   * Whose scheme it is. `"standard"` is Standard Webhooks. `"stripe"`, `"slack"` and `"standard"`
   * sign the time with the bytes.
   */
  style: "github" | "stripe" | "slack" | "shopify" | "standard";
  /** The shared secret, or several while one replaces another. */
  secret: string | readonly string[];
  /** The header that holds the signature. Default: the style's own. */
  header?: string;
  /** How far a signed time may be from now, which bounds replays. Default 300,000. */
  toleranceMs?: number;
}

/** What a request says was signed. */
interface Claim {
  signatures: string[];
  /** The text that was signed before the body. */
  prefix?: string;
  /** When it was signed, in seconds, for a style that says. */
  time?: string;
}

interface Style {
  header: string;
  encoding: "hex" | "base64";
  /** `value` is that of the signature's header, and `name` its name. */
  read(value: string, headers: RequestHeaders, name: string): Claim;
}

const STYLES: Record<SignatureOptions["style"], Style> = {
  github: {
    header: "x-hub-signature-256",
    encoding: "hex",
    read: (value) => ({ signatures: [value.replace(/^sha256=/i, "")] }),
  },
  stripe: {
    header: "stripe-signature",
    encoding: "hex",
    read(value) {
      const fields = value.split(",").map((field) => field.trim());
      const [time = ""] = after("t=", fields);
      return { signatures: after("v1=", fields), prefix: `${time}.`, time };
    },
  },
  slack: {
    header: "x-slack-signature",
    encoding: "hex",
    read(value, { "x-slack-request-timestamp": time = "" }) {
      return { signatures: after("v0=", [value]), prefix: `v0:${time}:`, time };
    },
  },
  shopify: {
    header: "x-shopify-hmac-sha256",
    encoding: "base64",
    read: (value) => ({ signatures: [value] }),
  },
  standard: {
    header: "webhook-signature",
    encoding: "base64",
    read(value, headers, name) {
      // Svix has the same three headers under another first word.
      const [id = "", time = ""] = ["id", "timestamp"].map((last) =>
        headers[name.replace(/[^-]*$/, last)] ?? headers[`webhook-${last}`]
      );
      return { signatures: after("v1,", value.split(/,? /)), prefix: `${id}.${time}.`, time };
    },
  },
};

const HMAC = { name: "HMAC", hash: "SHA-256" };
/** Each costs a pass over the body. A sender gives one for each secret that is still valid. */
const MAX_SIGNATURES = 8;

/** The rest of each field that begins with `label`. */
function after(label: string, fields: string[]): string[] {
  return fields.filter((field) => field.startsWith(label)).map((field) =>
    field.slice(label.length)
  );
}

const utf8Of = (text: string): Bytes => new TextEncoder().encode(text);

/** A Standard Webhooks secret is base64, usually after `whsec_`. Throws if it is not. */
function keyOf(style: string, secret: string): Bytes {
  return style === "standard" ? fromBase64(secret.replace(/^(v1,)?whsec_/, "")) : utf8Of(secret);
}

function isKey(style: string, secret: string): boolean {
  try {
    return keyOf(style, secret).length > 0;
  } catch {
    return false;
  }
}

function macOf(text: string, encoding: Style["encoding"]): Bytes | undefined {
  if (encoding === "base64") return /^[A-Za-z\d+/]{43}=$/.test(text) ? fromBase64(text) : undefined;
  if (!/^[\da-f]{64}$/i.test(text)) return undefined;
  return Uint8Array.from(text.match(/../g)!, (pair) => parseInt(pair, 16));
}

export function checkSignature(options: SignatureOptions): void {
  const owner = "http()'s signature";
  if (!is.isRecord(options as unknown)) throw is.badOption(owner, "it must be { style, secret }");
  is.checkOptions(owner, options, {
    style: is.oneOf(...Object.keys(STYLES)),
    secret: is.either(is.text, [
      "an array of them",
      (value) => Array.isArray(value) && value.length > 0 && value.every(is.text[1]),
    ]),
    header: ["a header's name", (value) => typeof value === "string" && /^[\w-]+$/.test(value)],
    toleranceMs: is.positive,
  }, ["style", "secret"]);
  if ([options.secret].flat().every((secret) => isKey(options.style, secret))) return;
  const suggestion = 'Give it as the sender shows it, which is usually after "whsec_".';
  throw is.badOption(owner, 'the secret of the style "standard" must be base64', suggestion);
}

export function signatureHeaderOf({ header, style }: SignatureOptions): string {
  return header?.toLowerCase() ?? STYLES[style].header;
}

/** Makes the function that tells whether a request's headers sign these bytes. */
export function verifierOf(
  options: SignatureOptions,
): (headers: RequestHeaders, bytes: Bytes) => Promise<boolean> {
  const { style, secret, toleranceMs = 300_000 } = options;
  const { read, encoding } = STYLES[style];
  const name = signatureHeaderOf(options);
  let keys: CryptoKey[] | undefined;

  return async (headers, bytes) => {
    const { signatures, prefix, time } = read(headers[name] ?? "", headers, name);
    const isRecent = time === undefined ||
      Math.abs(Date.now() - Number(time) * 1000) <= toleranceMs;
    if (!isRecent) return false;
    let signed = bytes;
    if (prefix) {
      const start = utf8Of(prefix);
      signed = new Uint8Array(start.length + bytes.length);
      signed.set(start);
      signed.set(bytes, start.length);
    }
    keys ??= await Promise.all(
      [secret].flat().map((text) =>
        crypto.subtle.importKey("raw", keyOf(style, text), HMAC, false, ["verify"])
      ),
    );
    const macs = signatures.flatMap((text) => macOf(text, encoding) ?? []);
    for (const mac of macs.slice(0, MAX_SIGNATURES)) {
      // `verify` compares in constant time.
      for (const key of keys) if (await crypto.subtle.verify(HMAC, key, mac, signed)) return true;
    }
    return false;
  };
}
