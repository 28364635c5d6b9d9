import { Buffer } from "node:buffer";
import { RoutecraftError } from "../../src/errors.ts";
import { sha256 } from "../../src/platform/files.ts";

const PUBLIC_KEY = /(?:^|\s)(ssh-[\w-]+|ecdsa-[\w-]+)\s+(AAAA[\w+/]+=*)/;

const digestOf = (key: Uint8Array): string =>
  `SHA256:${sha256().update(key).digest("base64").replace(/=+$/, "")}`;

/** The fingerprint that a `hostKey` stands for, as `ssh-keygen -l` prints it. */
export function fingerprintOf(hostKey: string): string | undefined {
  const key = PUBLIC_KEY.exec(hostKey)?.[2];
  return key ? digestOf(Buffer.from(key, "base64")) : /SHA256:[\w+/]{43}/.exec(hostKey)?.[0];
}

/** A server has several keys, and must be asked for one that is known. Fingerprints do not say which. */
export function algorithmsOf(hostKeys: readonly string[]): string[] | undefined {
  const types = hostKeys.map((key) => PUBLIC_KEY.exec(key)?.[1]);
  if (types.length === 0 || types.includes(undefined)) return undefined;
  return [...new Set(types as string[])]
    .flatMap((type) => type === "ssh-rsa" ? ["rsa-sha2-512", "rsa-sha2-256", type] : [type]);
}

/** The error for a key that is none of `hostKeys`. */
export function refusalOfKey(
  server: string,
  key: Buffer,
  hostKeys: readonly string[],
): RoutecraftError | undefined {
  const fingerprint = digestOf(key);
  if (hostKeys.some((known) => fingerprintOf(known) === fingerprint)) return undefined;
  const type = key.toString("latin1", 4, 4 + Math.min(key.readUInt32BE(0), 32));
  const problem = hostKeys.length > 0 ? "which is not hostKey" : "and sftp() has no hostKey";
  return new RoutecraftError(
    "RC5012",
    `${server} gave the ${type} key ${fingerprint}, ${problem}.`,
    {
      suggestion: "Ask its owner whether that is its fingerprint, and only then set hostKey to it.",
      details: { fingerprint },
    },
  );
}
