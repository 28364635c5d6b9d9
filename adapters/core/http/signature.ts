import * as is from "../../../src/options.ts";

/** How a webhook's sender signs each request, with HMAC-SHA256 over its raw bytes. */
export interface SignatureOptions {
  /**
   * `"github"`: the header holds `sha256=HEX`, or the bare hex. `"stripe"`: it holds
   * `t=SECONDS,v1=HEX`, and the time is signed with the bytes.
   */
  style: "github" | "stripe";
  /** The shared secret, or several while one replaces another. */
  secret: string | readonly string[];
  /** Default: `x-hub-signature-256` or `stripe-signature`. */
  header?: string;
  /** How far a Stripe-style time may be from now, which bounds replays. Default 300,000. */
  toleranceMs?: number;
}

const HEADERS = { github: "x-hub-signature-256", stripe: "stripe-signature" };
const HMAC = { name: "HMAC", hash: "SHA-256" };
/** Each costs a pass over the body. Stripe sends one for each secret that is still valid. */
const MAX_SIGNATURES = 8;

export function checkSignature(options: SignatureOptions): void {
  const owner = "http()'s signature";
  if (!is.isRecord(options as unknown)) throw is.badOption(owner, "it must be { style, secret }");
  is.checkOptions(owner, options, {
    style: is.oneOf(...Object.keys(HEADERS)),
    secret: is.either(is.text, [
      "an array of them",
      (value) => Array.isArray(value) && value.length > 0 && value.every(is.text[1]),
    ]),
    header: ["a header's name", (value) => typeof value === "string" && /^[\w-]+$/.test(value)],
    toleranceMs: is.positive,
  }, ["style", "secret"]);
}

export function signatureHeaderOf({ header, style }: SignatureOptions): string {
  return header?.toLowerCase() ?? HEADERS[style];
}

/** Makes the function that tells whether a header's value signs these bytes. */
export function verifierOf(
  { style, secret, toleranceMs = 300_000 }: SignatureOptions,
): (header: string, bytes: Uint8Array<ArrayBuffer>) => Promise<boolean> {
  const encode = (text: string): Uint8Array<ArrayBuffer> => new TextEncoder().encode(text);
  let keys: CryptoKey[] | undefined;

  return async (header, bytes) => {
    let given = [header.replace(/^sha256=/i, "")];
    let signed = bytes;
    if (style === "stripe") {
      const fields = header.split(",").map((field) => field.trim().split("="));
      const time = fields.find(([name]) => name === "t")?.[1] ?? "";
      if (!(Math.abs(Date.now() - Number(time) * 1000) <= toleranceMs)) return false;
      given = fields.filter(([name]) => name === "v1").map(([, value]) => value);
      const prefix = encode(`${time}.`);
      signed = new Uint8Array(prefix.length + bytes.length);
      signed.set(prefix);
      signed.set(bytes, prefix.length);
    }
    keys ??= await Promise.all(
      [secret].flat().map((text) =>
        crypto.subtle.importKey("raw", encode(text), HMAC, false, ["verify"])
      ),
    );
    for (const hex of given.filter((hex) => /^[\da-f]{64}$/i.test(hex)).slice(0, MAX_SIGNATURES)) {
      const mac = Uint8Array.from(hex.match(/../g)!, (pair) => parseInt(pair, 16));
      // `verify` compares in constant time.
      for (const key of keys) if (await crypto.subtle.verify(HMAC, key, mac, signed)) return true;
    }
    return false;
  };
}
