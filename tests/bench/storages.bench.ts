import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { promisify } from "node:util";
import { file, jsonl } from "@waycraft/waycraft/file";
import ssh2 from "ssh2";
import { bucketPlace, sftpPlace } from "../storages/places.ts";
import { startMinio } from "../support/minio.ts";
import { startSshd } from "../support/sshd.ts";
import { rowAt } from "./files_jobs.ts";
import { expectedSum, readRows, tally, writeBody } from "./formats_jobs.ts";
import { compare } from "./measure.ts";

const ROWS = 400_000;
const PART = 8 * 2 ** 20;
const lines = Array.from({ length: ROWS }, (_, n) => `${JSON.stringify(rowAt(n))}\n`).join("");
const content = randomBytes(6 * PART);
const expected = expectedSum(ROWS);

async function sumOfLines(pieces) {
  const { sum, add } = tally();
  const decoder = new TextDecoder();
  let rest = "";
  for await (const piece of pieces) {
    const whole = (rest + decoder.decode(piece, { stream: true })).split("\n");
    rest = whole.pop();
    for (const line of whole) add(JSON.parse(line));
  }
  return sum;
}

async function measure(name, baseline, { storage, at, put, get }, download, upload) {
  const isRight = (sum) => () => assert.deepEqual(sum, expected);
  const isWritten = () => async () => assert.ok(content.equals(await get("out")));
  await put("in", lines);
  await compare({
    work: `Reading 400,000 JSON lines from ${name}`,
    baseline,
    ours: () => readRows(jsonl({ storage, path: at("in"), chunked: true })).then(isRight),
    theirs: () => download(at("in")).then(isRight),
    atLeast: 0.8,
  });
  await compare({
    work: `Writing 48 MiB to ${name}`,
    baseline,
    ours: () => writeBody(content, file({ storage, path: at("out") })).then(isWritten),
    theirs: () => upload(at("out")).then(isWritten),
    atLeast: 0.8,
  });
}

const minio = await startMinio();
try {
  const place = await bucketPlace(minio);
  const call = (key, init) =>
    minio.client.fetch(`${place.options().endpoint}/${place.bucket}/${key}`, init);
  await measure(
    "MinIO",
    "aws4fetch",
    place,
    async (key) => sumOfLines((await call(key)).body),
    async (key) => {
      const [, id] = /<UploadId>(.*?)</.exec(
        await (await call(`${key}?uploads`, { method: "POST" })).text(),
      );
      const parts = await Promise.all([1, 2, 3, 4, 5, 6].map(async (n) => {
        const body = content.subarray((n - 1) * PART, n * PART);
        const reply = await call(`${key}?partNumber=${n}&uploadId=${id}`, { method: "PUT", body });
        await reply.text();
        return `<Part><PartNumber>${n}</PartNumber><ETag>${
          reply.headers.get("etag")
        }</ETag></Part>`;
      }));
      const body = `<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>`;
      await (await call(`${key}?uploadId=${id}`, { method: "POST", body })).text();
    },
  );
} finally {
  await minio.remove();
}

const sshd = await startSshd();
try {
  const { hostKey: _, ...options } = sshd.options();
  const knownKey = Buffer.from(sshd.folder.read("host.pub").split(" ")[1], "base64");
  const loggedIn = (work) => async (path) => {
    const client = new ssh2.Client();
    await once(
      client.connect({ ...options, hostVerifier: (key) => key.equals(knownKey) }),
      "ready",
    );
    client.setNoDelay(true);
    return await work(await promisify(client.sftp.bind(client))(), path).finally(() =>
      client.end()
    );
  };
  const local = sshd.folder.write("content", content);
  await measure(
    "OpenSSH",
    "ssh2",
    sftpPlace(sshd),
    loggedIn(async (sftp, path) => {
      const stream = sftp.createReadStream(path);
      return (await Promise.all([sumOfLines(stream), once(stream, "close")]))[0];
    }),
    loggedIn((sftp, path) => promisify(sftp.fastPut.bind(sftp))(local, path)),
  );
} finally {
  await sshd.remove();
}
