import assert from "node:assert/strict";
import { after } from "node:test";
import { file } from "@waycraft/waycraft/file";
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
