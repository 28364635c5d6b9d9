// No npm package ships buf/validate/validate.proto, and buf takes its imports only as source. This
// writes the declarations of that proto2 file back from its descriptor, without options or comments.
import {
  type DescEnum,
  type DescExtension,
  type DescField,
  type DescFile,
  type DescMessage,
  ScalarType,
} from "@bufbuild/protobuf";

const block = (head: string, lines: string[]): string => `${head} {\n${lines.join("\n")}\n}`;

function fieldSource(field: DescField | DescExtension): string {
  const label = field.fieldKind === "list" ? "repeated " : field.oneof ? "" : "optional ";
  const type = field.proto.typeName || ScalarType[field.scalar!].toLowerCase();
  return `${label}${type} ${field.name} = ${field.number};`;
}

function enumSource({ name, values }: DescEnum): string {
  return block(`enum ${name}`, values.map((value) => `${value.name} = ${value.number};`));
}

function messageSource(message: DescMessage): string {
  return block(`message ${message.name}`, [
    ...message.members.map((member) =>
      member.kind === "oneof"
        ? block(`oneof ${member.name}`, member.fields.map(fieldSource))
        : fieldSource(member)
    ),
    ...message.proto.extensionRange.map(({ start, end }) => `extensions ${start} to ${end - 1};`),
    ...message.nestedEnums.map(enumSource),
    ...message.nestedMessages.map(messageSource),
  ]);
}

export function proto2SourceOf(file: DescFile): string {
  return [
    'syntax = "proto2";',
    `package ${file.proto.package};`,
    ...file.dependencies.map(({ proto }) => `import "${proto.name}";`),
    ...file.extensions.map((each) =>
      block(`extend .${each.extendee.typeName}`, [fieldSource(each)])
    ),
    ...file.enums.map(enumSource),
    ...file.messages.map(messageSource),
    "",
  ].join("\n");
}
