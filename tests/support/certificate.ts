import { execFileSync } from "node:child_process";
import { findProgram } from "./peers.ts";
import { tempFolder } from "./temp.ts";

export const openssl = findProgram("openssl");
let made;

/** A throwaway authority (`ca`), and the `key` and `cert` that it signed for loopback. */
export function loopbackCertificate() {
  if (made) return made;
  const folder = tempFolder();
  const request = (name, ...more) =>
    execFileSync(openssl, [
      ...["req", "-x509", "-nodes", "-days", "2", "-subj", `/CN=${name}`],
      ...["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"],
      ...["-keyout", `${name}.key`, "-out", `${name}.pem`, ...more],
    ], { cwd: folder.root, stdio: "pipe" });
  try {
    request("ca");
    request(
      "localhost",
      ...["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"],
      ...["-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"],
    );
    const [ca, key, cert] = ["ca.pem", "localhost.key", "localhost.pem"].map(folder.read);
    return made = { ca, key, cert };
  } finally {
    folder.remove();
  }
}
