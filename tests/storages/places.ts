// A place is somewhere to put files, with a way round the product to put, get and list them.
import { mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { s3 } from "@waycraft/waycraft/s3";
import { sftp } from "@waycraft/waycraft/sftp";

let count = 0;

/** A new folder under `parent`, or with an empty `name` that itself. The product calls it `prefix`. */
export function folderPlace(parent, name = `place-${++count}/`, prefix = `${parent}/`) {
  const root = join(parent, name);
  mkdirSync(root, { recursive: true });
  return {
    root,
    at: (path) => prefix + name + path,
    put(path, content) {
      mkdirSync(dirname(join(root, path)), { recursive: true });
      writeFileSync(join(parent, "upload"), content);
      renameSync(join(parent, "upload"), join(root, path));
    },
    get: (path) => readFileSync(join(root, path)),
    names: () =>
      readdirSync(root, { recursive: true })
        .filter((path) => statSync(join(root, path), { throwIfNoEntry: false })?.isFile()).sort(),
  };
}

export async function bucketPlace(minio) {
  const place = await minio.newPlace();
  const via = (port, more) => s3({ ...place.options(port), ...more });
  return { ...place, at: (path) => path, storage: via(), via, port: minio.port };
}

export function sftpPlace(sshd) {
  const via = (port, more) => sftp({ ...sshd.options(port), ...more });
  const place = folderPlace(sshd.folder.path("home"), undefined, "");
  return { ...place, options: sshd.options, storage: via(), via, port: sshd.port };
}
