import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { after } from "node:test";
import { file } from "@waycraft/waycraft/file";
import { sftp } from "@waycraft/waycraft/sftp";
import ssh2 from "ssh2";
import { drain } from "../file/support.ts";
import { sshdTest, startSshd } from "../support/sshd.ts";
import { growingContract, remoteContract, storageContract } from "./contract.ts";
import { sftpPlace } from "./places.ts";

let started;
const newPlace = async () => sftpPlace(await (started ??= startSshd()));
after(async () => (await started)?.remove());

storageContract(sshdTest, newPlace);
remoteContract(sshdTest, newPlace);
growingContract(sshdTest, newPlace);

sshdTest("it demands the right host key, and shows the one that the server gave", async () => {
  const { via, port, put, at } = await newPlace();
  const { fingerprint, folder } = await started;
  put("a", "hello");
  const read = async (more) =>
    (await drain(file({ storage: via(port, more), path: at("a") }))).bodies;
  const other = `SHA256:${"A".repeat(43)}`;
  for (const hostKey of [undefined, other]) {
    await assert.rejects(read({ hostKey }), ({ message }) => message.includes(fingerprint));
  }
  for (
    const hostKey of [
      [other, fingerprint],
      folder.read("host.pub"),
      `a.example ${folder.read("host2.pub")}`,
    ]
  ) {
    assert.deepEqual(await read({ hostKey }), ["hello"]);
  }
  assert.throws(() => via(port, { hostKey: "yes" }), /hostKey must be a fingerprint/);
  await assert.rejects(read({ privateKey: folder.read("host") }), /refused the login/);
  await assert.rejects(read({ privateKey: undefined, password: "wrong" }), /refused the login/);
  await assert.rejects(read({ privateKey: "~/.ssh/id_ed25519" }), /key file's content/);
});

sshdTest("a name that a Windows server would take for a way out is passed over", async () => {
  const { storage, put, at, names } = await newPlace();
  put("in/a\\..\\..\\b", "");
  const source = file({ storage, path: at("in"), done: { moveTo: at("done") }, settleMs: 0 });
  assert.match((await drain(source)).warnings[0], /no plain name/);
  assert.deepEqual(names(), ["in/a\\..\\..\\b"]);
});

sshdTest("a file whose name is not UTF-8 is warned of", async () => {
  const { storage, put, at, root } = await newPlace();
  put("in/a", "1");
  const onOddFile = (command) =>
    execFileSync("sh", ["-c", `${command} "in/$(printf 'M\\374ller')"`], { cwd: root });
  onOddFile("touch");
  try {
    for (const place of [{ storage, path: at("in") }, { path: `${root}/in` }]) {
      const { bodies, warnings } = await drain(file({ ...place, onFileEnd() {} }));
      assert.deepEqual(bodies, ["1"]);
      assert.match(warnings.join(), /name is not UTF-8/);
    }
  } finally {
    onOddFile("rm");
  }
});

// OpenSSH takes a password only for an account of the machine. So the library's own server does the
// login here, and hands the session to OpenSSH's SFTP program.
sshdTest("it logs in by password, also where the server asks for it by a prompt", async () => {
  const { put, root } = await newPlace();
  const { folder, fingerprint } = await started;
  const password = "sésame 1";
  put("a", "hello");
  for (const method of ["password", "keyboard-interactive"]) {
    const server = new ssh2.Server({ hostKeys: [folder.read("host")] }, (client) => {
      client.on("error", () => {}).on("authentication", (login) => {
        const judge = (given) => given === password ? login.accept() : login.reject([method]);
        if (login.method !== method) login.reject([method]);
        else if (method === "password") judge(login.password);
        else login.prompt("Password: ", ([answer]) => judge(answer));
      }).on("session", (accept) =>
        accept().on("subsystem", (accept) => {
          const child = spawn("/usr/lib/openssh/sftp-server", { cwd: root });
          const channel = accept();
          channel.pipe(child.stdin);
          child.stdout.pipe(channel);
          client.on("close", () => child.kill());
        }));
    }).listen(0, "127.0.0.1");
    await once(server, "listening");
    const login = { host: "127.0.0.1", port: server.address().port, username: "acme" };
    const read = (password) =>
      drain(file({ storage: sftp({ ...login, password, hostKey: fingerprint }), path: "a" }));
    try {
      assert.deepEqual((await read(password)).bodies, ["hello"]);
      await assert.rejects(read("wrong"), /refused the login/);
    } finally {
      server.close();
    }
  }
});
