import { createRegistry, type DescFile, type Registry } from "@bufbuild/protobuf";

/** These files, and after them all that they import, however indirectly. */
export function withImports(files: Iterable<DescFile>): DescFile[] {
  const all = new Set(files);
  for (const file of all) for (const imported of file.dependencies) all.add(imported);
  return [...all];
}

/** The types that an `Any` may hold in the JSON of a file's messages. */
export function registryOf(file: DescFile, more?: Registry): Registry {
  return createRegistry(...withImports([file]), ...more ? [more] : []);
}
