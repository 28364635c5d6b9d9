import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { userInfo } from "node:os";
import process from "node:process";
import { findProgram, testNeeding } from "./peers.ts";
import { startServer } from "./server_process.ts";
import { tempFolder } from "./temp.ts";

const program = findProgram("sshd");

/** `test`, for what needs OpenSSH. */
export const sshdTest = testNeeding(program, "apt-get install openssh-server");
export const hasSshd = program !== undefined;

/** Starts an OpenSSH that serves only SFTP, on a free loopback port. End it with `remove()`. */
export async function startSshd() {
  const folder = tempFolder({ "home/.keep": "" });
  const keygen = (...args) => execFileSync("ssh-keygen", args, { encoding: "utf8" });
  for (const [name, type] of [["host", "ed25519"], ["host2", "ecdsa"], ["user", "ed25519"]]) {
    keygen("-q", "-t", type, "-N", "", "-C", "", "-f", folder.path(name));
  }
  if (process.getuid() === 0) mkdirSync("/run/sshd", { recursive: true });
  const configOf = (port) =>
    `ListenAddress 127.0.0.1:${port}
HostKey ${folder.path("host")}
HostKey ${folder.path("host2")}
AuthorizedKeysFile ${folder.path("user.pub")}
PidFile none
StrictModes no
UsePAM no
PasswordAuthentication no
KbdInteractiveAuthentication no
DisableForwarding yes
Subsystem sftp internal-sftp
ForceCommand internal-sftp -d ${folder.path("home")}
`;
  const server = await startServer((port) => ({
    command: [program, "-D", "-e", "-f", folder.write("sshd_config", configOf(port))],
  }));
  const [, fingerprint] = keygen("-l", "-f", folder.path("host.pub")).split(" ");
  return {
    ...server,
    folder,
    fingerprint,
    /** The options of `sftp()` for it, through another port if one is given. */
    options: (port = server.port) => ({
      host: "127.0.0.1",
      port,
      username: userInfo().username,
      privateKey: folder.read("user"),
      hostKey: fingerprint,
    }),
    remove: () => server.halt().then(folder.remove),
  };
}
