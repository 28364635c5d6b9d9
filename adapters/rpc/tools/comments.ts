import { fromBinary } from "@bufbuild/protobuf";
import {
  type DescriptorProto,
  type EnumDescriptorProto,
  type FileDescriptorProto,
  FileDescriptorSetSchema,
} from "@bufbuild/protobuf/wkt";
import { badOption } from "../../../src/kit/mod.ts";
import { fromBase64 } from "../../../src/values/base64.ts";

/** Comments by full name, such as `orders.v1.Item.sku`. An enum's values are named under it. */
export type Comments = Map<string, string>;

export const HOW_TO_BUILD = "Make it with: buf build --as-file-descriptor-set -o protos.binpb";

export function filesIn(descriptors: Uint8Array | string): FileDescriptorProto[] {
  try {
    const bytes = typeof descriptors === "string" ? fromBase64(descriptors) : descriptors;
    return fromBinary(FileDescriptorSetSchema, bytes).file;
  } catch {
    const problem = "descriptors must be a FileDescriptorSet, as bytes or in base64";
    throw badOption("protoTools()", problem, HOW_TO_BUILD);
  }
}

/** A comment's place is the path of field numbers and indexes that leads to its declaration. */
export function commentsOf(files: FileDescriptorProto[]): Comments {
  const comments: Comments = new Map();
  for (const file of files) {
    const byPlace = new Map(file.sourceCodeInfo?.location.map((each) => [each.path.join(), each]));
    const each = <Item extends { name: string }>(
      items: Item[],
      scope: string,
      place: number[],
      inside?: (item: Item, name: string, place: number[]) => void,
    ): void =>
      items.forEach((item, index) => {
        const name = scope ? `${scope}.${item.name}` : item.name;
        const found = byPlace.get([...place, index].join());
        const text = (found?.leadingComments || found?.trailingComments || "")
          .replace(/^ ?(buf:lint:ignore .*\n?)?/gm, "").trim();
        comments.set(name, text);
        inside?.(item, name, [...place, index]);
      });
    const inEnum = ({ value }: EnumDescriptorProto, name: string, place: number[]): void =>
      each(value, name, [...place, 2]);
    const inMessage = (message: DescriptorProto, name: string, place: number[]): void => {
      each(message.field, name, [...place, 2]);
      each(message.nestedType, name, [...place, 3], inMessage);
      each(message.enumType, name, [...place, 4], inEnum);
      each(message.oneofDecl, name, [...place, 8]);
    };
    each(file.messageType, file.package, [4], inMessage);
    each(file.enumType, file.package, [5], inEnum);
    each(file.service, file.package, [6], ({ method }, name, at) => each(method, name, [...at, 2]));
  }
  return comments;
}
