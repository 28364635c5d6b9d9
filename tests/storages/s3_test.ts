import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { file, jsonl } from "@waycraft/waycraft/file";
import { s3 } from "@waycraft/waycraft/s3";
import { drain } from "../file/support.ts";
import { runCraft } from "../support/cli.ts";
import { minioTest, startMinio } from "../support/minio.ts";
import { fail } from "../support/routes.ts";
import { withFolder } from "../support/temp.ts";
import { remoteContract, storageContract } from "./contract.ts";
import { bucketPlace } from "./places.ts";

let started;
const newPlace = async () => bucketPlace(await (started ??= startMinio()));
after(async () => (await started)?.remove());

storageContract(minioTest, newPlace);
remoteContract(minioTest, newPlace);

minioTest(
  "wrong keys and a missing bucket fail the start by name, and show no secret",
  async () => {
    const { via, port } = await newPlace();
    const read = (more) => drain(file({ storage: via(port, more), path: "in/*", done: "delete" }));
    const credentials = { accessKeyId: "testkey", secretAccessKey: "not-the-secret" };
    await assert.rejects(
      read({ credentials }),
      ({ message }) => /Check the credentials/.test(message) && !message.includes("not-the"),
    );
    await assert.rejects(read({ bucket: "absent" }), /NoSuchBucket/);
    assert.throws(() => via(port, { endpoint: "localhost:9000" }), /endpoint must be a URL/);
    assert.throws(() => via(port, { credentials: { accessKeyId: "a" } }), /secretAccessKey must/);
  },
);

minioTest("without credentials it takes the AWS variables, or says that it has none", async () => {
  const place = await newPlace();
  const { bucket, endpoint, credentials } = place.options();
  await place.put("a", "hello");
  const job = `import { craft } from "@waycraft/waycraft";
import { file } from "@waycraft/waycraft/file";
import { s3 } from "@waycraft/waycraft/s3";
const storage = s3(${JSON.stringify({ bucket, endpoint, region: "us-east-1" })});
export default craft().from(file({ storage, path: "a" })).to(file({ path: "-" }));`;
  await withFolder({ "job.ts": job }, async ({ root }) => {
    const run = (id, secret) =>
      runCraft(["run", "job.ts"], {
        cwd: root,
        env: { AWS_ACCESS_KEY_ID: id, AWS_SECRET_ACCESS_KEY: secret, AWS_SESSION_TOKEN: "" },
      });
    assert.equal((await run(credentials.accessKeyId, credentials.secretAccessKey)).stdout, "hello");
    assert.match((await run("", "")).stderr, /it has no credentials/);
  });
});

minioTest("an object with a content encoding is read as it is stored", async () => {
  const { storage, put } = await newPlace();
  await put("a", gzipSync("1\n2\n"), { "content-encoding": "gzip" });
  assert.deepEqual((await drain(jsonl({ storage, path: "a" }))).bodies, [[1, 2]]);
});

// MinIO refuses to store such keys, and Amazon does not, so a mock lists them.
minioTest("keys that would lead outside their folder are passed over", async () => {
  const paths = [];
  const server = createServer((request, response) => {
    paths.push(request.url.split("?")[0]);
    if (request.method === "HEAD") return response.writeHead(404).end();
    response.end(`<ListBucketResult><CommonPrefixes><Prefix>in/../</Prefix></CommonPrefixes>
<Contents><Key>in/..</Key></Contents><Contents><Key>in/a\\..\\..\\b</Key></Contents></ListBucketResult>`);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const storage = s3({
    bucket: "orders",
    endpoint: `http://127.0.0.1:${server.address().port}`,
    credentials: () => ({ accessKeyId: "a", secretAccessKey: "b" }),
  });
  const { bodies, warnings } = await drain(
    file({ storage, path: "in/**", done: { moveTo: "old" } }),
  )
    .finally(() => (server.closeAllConnections(), server.close()));
  assert.deepEqual([bodies, paths], [[], ["/orders/in/%2A%2A", "/orders/"]]);
  assert.equal(warnings.filter((words) => words.includes("no plain name")).length, 2);
});

minioTest("credentials that cannot be had for a moment do not quarantine a file", async () => {
  const { via, port, put, names, options } = await newPlace();
  // Each request of the run fails in turn.
  for (let failing = 1, asked = Infinity; failing <= asked; failing++) {
    await put("in/a", "1");
    asked = 0;
    const credentials = () => ++asked === failing ? fail("No vault") : options().credentials;
    const storage = via(port, { credentials });
    await drain(file({ storage, path: "in/", done: "delete", failed: { moveTo: "bad" } }));
    assert.deepEqual(await names(), []);
  }
});

/** Moves one object on a mock whose copies `onCopy` answers. Gives the keys that it then has. */
async function moveOn(onCopy) {
  const keys = new Set(["/orders/a"]);
  const server = createServer((request, response) => {
    const key = request.url.split("?")[0];
    if (request.method === "PUT") return onCopy(request, response, () => keys.add(key));
    if (request.method === "DELETE") keys.delete(key);
    const headers = {
      "etag": '"1"',
      "content-length": 0,
      "last-modified": new Date(0).toUTCString(),
    };
    response.writeHead(request.method === "DELETE" || keys.has(key) ? 200 : 404, headers).end();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const storage = s3({
    bucket: "orders",
    endpoint: `http://127.0.0.1:${server.address().port}`,
    credentials: { accessKeyId: "a", secretAccessKey: "b" },
    timeout: 1000,
  });
  await drain(file({ storage, path: "a", done: { moveTo: "old" } }))
    .finally(() => (server.closeAllConnections(), server.close()));
  return [...keys];
}

minioTest("an object is deleted only when the server has said that its copy is made", async () => {
  const replies = [" ", ' <?xml version="1.0"?><Error><Code>InternalError</Code></Error>'];
  const keys = replies.map((reply) => moveOn((_, response) => response.end(reply)));
  assert.deepEqual(await Promise.all(keys), [["/orders/a"], ["/orders/a"]]);
});

minioTest("a move works where a copy takes long, and may not have a condition", async () => {
  const keys = await moveOn(async (request, response, copy) => {
    if (request.headers["if-none-match"]) return response.writeHead(501).end();
    // Amazon sends spaces for as long as it copies.
    for (let n = 0; n < 13; n++, await sleep(100)) response.write(" ");
    if (!request.socket.destroyed) copy();
    response.end("<CopyObjectResult/>");
  });
  assert.deepEqual(keys, ["/orders/old/a"]);
});
