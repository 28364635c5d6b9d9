import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { folderPlace } from "../storages/places.ts";
import { repoPath, startCraft } from "../support/cli.ts";
import { minioTest, startMinio } from "../support/minio.ts";
import { until } from "../support/peers.ts";
import { sshdTest, startSshd } from "../support/sshd.ts";
import { withFolder } from "../support/temp.ts";

async function check({ put, names }, cwd, env, readOutput) {
  await put("drop/inbox/a.csv", "ID;Total;Placed\r\n007;12,50;25.03.2026\r\n8;-1;25.03.2026\r\n");
  await put("drop/inbox/b.csv.gz", gzipSync("id,total,placed\n9,3,2026-03-26\n"));
  await put("drop/inbox/c.csv", "name\nwrong file\n");
  await put("drop/inbox/d.csv.part", "id,to");
  const job = startCraft(["run", repoPath("examples/drop_folder.ts")], {
    cwd,
    env: { S3_BUCKET: "", SFTP_HOST: "", ...env },
  });
  const expected = [
    "drop/archive/a.csv",
    "drop/archive/b.csv.gz",
    "drop/inbox/d.csv.part",
    "drop/quarantine/c.csv",
    "drop/quarantine/c.csv.error.txt",
  ];
  const inDrop = async () => (await names()).filter((name) => name.startsWith("drop/"));
  await until(
    "the files to move",
    async () => job.child.exitCode !== null || `${await inDrop()}` === `${expected}`,
  )
    .finally(() => job.signal("SIGTERM"));
  const { stdout, stderr } = await job.done;
  assert.deepEqual(await inDrop(), expected, stderr);
  assert.deepEqual(readOutput(), [
    { id: "007", total: 12.5, placed: "2026-03-25T00:00:00.000Z" },
    { id: "9", total: 3, placed: "2026-03-26T00:00:00.000Z" },
  ]);
  const summaries = stdout.trim().split("\n").map((line) => JSON.parse(line));
  assert.deepEqual(
    summaries.map(({ path, completed, failed }) => [path, completed, failed]).sort(),
    [
      ["drop/inbox/a.csv", 1, 1],
      ["drop/inbox/b.csv.gz", 1, 0],
      ["drop/inbox/c.csv", 0, 1],
    ],
  );
}

const checkIn = (placeIn, env) =>
  withFolder(
    {},
    (folder) =>
      check(placeIn(folder.root), folder.root, env, () => folder.jsonLines("out/orders.jsonl")),
  );

test("the drop-folder example archives, quarantines and sums up on this machine", () =>
  checkIn((root) => folderPlace(root, ""), {}));

minioTest("the drop-folder example does the same on S3", async () => {
  const minio = await startMinio();
  try {
    const place = await minio.newPlace();
    const { bucket, endpoint, region, credentials } = place.options();
    await checkIn(() => place, {
      S3_BUCKET: bucket,
      AWS_ENDPOINT_URL_S3: endpoint,
      AWS_REGION: region,
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_SESSION_TOKEN: "",
    });
  } finally {
    await minio.remove();
  }
});

sshdTest("the drop-folder example does the same on SFTP", async () => {
  const sshd = await startSshd();
  const { host, port, username, privateKey, hostKey } = sshd.options();
  await checkIn(() => folderPlace(sshd.folder.path("home"), ""), {
    SFTP_HOST: host,
    SFTP_PORT: `${port}`,
    SFTP_USER: username,
    SFTP_PRIVATE_KEY: privateKey,
    SFTP_HOST_KEY: hostKey,
  }).finally(sshd.remove);
});
