import { badOption, checkOptions, type Rule, rules } from "../../src/kit/mod.ts";
import type { Duration } from "../../src/values/duration.ts";
import { fingerprintOf } from "./host_key.ts";

/** The options of `sftp()`. */
export interface SftpOptions {
  /** The server's name or address. */
  host: string;
  /** Default 22. */
  port?: number | undefined;
  /** The user to log in as. */
  username: string;
  /** The user's password. Give this or `privateKey`. */
  password?: string | undefined;
  /** The content of the user's private key file. */
  privateKey?: string | Uint8Array | undefined;
  /** What unlocks `privateKey`. */
  passphrase?: string | undefined;
  /**
   * The key that the server must show: its fingerprint (`SHA256:...`), a line of `known_hosts` or
   * of a `.pub` file, or a list of these.
   */
  hostKey: string | readonly string[];
  /** How long the server may be silent. Default 30 seconds. */
  timeout?: Duration;
}

const isHostKey = (key: unknown): boolean => typeof key === "string" && !!fingerprintOf(key);
const HOST_KEY: Rule = [
  'a fingerprint such as "SHA256:...", a public key, or a list of these',
  (value) => [value].flat().every(isHostKey),
];

/** A missing `hostKey` is refused when it connects, so that the error can show the server's. */
export function checkSftpOptions(options: SftpOptions): void {
  checkOptions("sftp()", options, {
    host: rules.text,
    port: ["a port number", (port) => rules.count[1](port) && (port as number) < 65_536],
    username: rules.text,
    password: rules.text,
    // It is checked below, where no message quotes it.
    privateKey: rules.anything,
    passphrase: rules.text,
    hostKey: HOST_KEY,
    timeout: rules.duration,
  }, ["host", "username"]);
  const { password, privateKey } = options;
  if (
    privateKey !== undefined && typeof privateKey !== "string" && !ArrayBuffer.isView(privateKey)
  ) {
    throw badOption("sftp()", "privateKey must be text or bytes", "Give the key file's content.");
  }
  if (!password && !privateKey) {
    throw badOption("sftp()", "it has no way to log in", "Give password or privateKey.");
  }
}
