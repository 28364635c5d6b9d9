import { fileURLToPath } from "node:url";
import { AwsClient } from "aws4fetch";
import { findProgram, testNeeding } from "./peers.ts";
import { startServer } from "./server_process.ts";
import { tempFolder } from "./temp.ts";

// The second is for the copy of the tests that Node and Bun run, in out/runtimes/NAME.
const installed = ["../..", "../../../../.."].map((root) =>
  fileURLToPath(new URL(`${root}/.ci/tools/conda/minio-server/bin`, import.meta.url))
);
const program = findProgram("minio", installed);
const credentials = { accessKeyId: "testkey", secretAccessKey: "testsecret" };

/** `test`, for what needs MinIO. */
export const minioTest = testNeeding(
  program,
  "micromamba create -p .ci/tools/conda/minio-server -c conda-forge minio-server",
);
export const hasMinio = program !== undefined;

/** Starts a MinIO on a free loopback port. End it with `remove()`. */
export async function startMinio() {
  const folder = tempFolder({ "data/.keep": "" });
  const client = new AwsClient({ ...credentials, service: "s3", region: "us-east-1", retries: 0 });
  const server = await startServer((port) => ({
    command: [
      ...[program, "server", folder.path("data"), "--address", `127.0.0.1:${port}`],
      ...["--certs-dir", folder.path("certs"), "--quiet"],
    ],
    env: {
      HOME: folder.root,
      MINIO_ROOT_USER: credentials.accessKeyId,
      MINIO_ROOT_PASSWORD: credentials.secretAccessKey,
      MINIO_UPDATE: "off",
      MINIO_BROWSER: "off",
      MINIO_CALLHOME_ENABLE: "off",
    },
    isReady: () =>
      client.fetch(`http://127.0.0.1:${port}/`)
        .then(async (reply) => (await reply.text(), reply.ok), () => false),
  }));
  /** A signed request that goes round the product. */
  const call = async (path, init) => {
    const reply = await client.fetch(`http://127.0.0.1:${server.port}/${path}`, init);
    const bytes = new Uint8Array(await reply.arrayBuffer());
    if (!reply.ok) throw new Error(`MinIO answered ${reply.status} for ${path}`);
    return bytes;
  };
  let buckets = 0;
  return {
    ...server,
    client,
    call,
    remove: () => server.halt().then(folder.remove),
    /** A new bucket, with the options of `s3()` for it, through another port if one is given. */
    async newPlace() {
      const bucket = `bucket-${++buckets}`;
      const at = (key) => `${bucket}/${key.split("/").map(encodeURIComponent).join("/")}`;
      const textAt = async (path) => new TextDecoder().decode(await call(path));
      await call(bucket, { method: "PUT" });
      return {
        bucket,
        options: (port = server.port) => ({
          bucket,
          endpoint: `http://127.0.0.1:${port}`,
          region: "us-east-1",
          credentials,
        }),
        put: (key, body, headers) => call(at(key), { method: "PUT", body, headers }),
        get: (key) => call(at(key)),
        async names() {
          const keys = [];
          for (let isCut = true; isCut;) {
            const after = encodeURIComponent(keys.at(-1) ?? "");
            const page = await textAt(
              `${bucket}?list-type=2&encoding-type=url&start-after=${after}`,
            );
            isCut = page.includes("<IsTruncated>true");
            for (const [, key] of page.matchAll(/<Key>(.*?)</g)) {
              keys.push(decodeURIComponent(key.replaceAll("+", " ")));
            }
          }
          return keys.sort();
        },
        openUploads: async () => (await textAt(`${bucket}?uploads`)).split("<Upload>").length - 1,
      };
    },
  };
}
