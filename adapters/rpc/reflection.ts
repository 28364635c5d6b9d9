import {
  createRegistry,
  type DescFile,
  type DescService,
  type MessageInitShape,
  toBinary,
} from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { Code } from "@connectrpc/connect";
import { abortable } from "../../src/kit/mod.ts";
import { withImports } from "./files.ts";
import * as v1 from "./gen/grpc/reflection/v1/reflection_pb.ts";
import * as v1alpha from "./gen/grpc/reflection/v1alpha/reflection_pb.ts";
import type { Protocol } from "./protocol.ts";

type Question = v1.ServerReflectionRequest["messageRequest"];
type Answer = MessageInitShape<typeof v1.ServerReflectionResponseSchema>["messageResponse"];

function failure(errorCode: Code, errorMessage: string): Answer {
  return { case: "errorResponse", value: { errorCode, errorMessage } };
}

/** Makes the function that answers one stream's questions about these services. */
function oracleOf(services: DescService[]): (question: Question) => Answer {
  const files = withImports(services.map(({ file }) => file));
  const registry = createRegistry(...files);
  const types = [...registry];
  const symbols = new Map<string, DescFile>();
  for (const type of types) {
    const { typeName, file } = type;
    symbols.set(typeName, file);
    const members = type.kind === "service"
      ? type.methods
      : type.kind === "message"
      ? [...type.fields, ...type.oneofs]
      : [];
    for (const { name } of members) symbols.set(`${typeName}.${name}`, file);
    // An enum's values are named as its siblings.
    const values = type.kind === "enum" ? type.values : [];
    for (const { name } of values) symbols.set(typeName.replace(/\w+$/, name), file);
  }

  // The protocol lets a server leave out the imports that it has sent on this stream.
  const sent = new Set<DescFile>();
  const withFile = (file: DescFile | undefined, what: string): Answer => {
    if (!file) return failure(Code.NotFound, `No such ${what}`);
    const due = withImports([file]).filter((each) => each === file || !sent.has(each));
    for (const each of due) sent.add(each);
    const fileDescriptorProto = due.map(({ proto }) => toBinary(FileDescriptorProtoSchema, proto));
    return { case: "fileDescriptorResponse", value: { fileDescriptorProto } };
  };

  return (question) => {
    switch (question.case) {
      case "listServices": {
        const service = services.map(({ typeName }) => ({ name: typeName }));
        return { case: "listServicesResponse", value: { service } };
      }
      case "fileByFilename":
        return withFile(files.find(({ proto }) => proto.name === question.value), "file");
      case "fileContainingSymbol":
        return withFile(symbols.get(question.value), "symbol");
      case "fileContainingExtension": {
        const extendee = registry.getMessage(question.value.containingType);
        const found = extendee &&
          registry.getExtensionFor(extendee, question.value.extensionNumber);
        return withFile(found?.file, "extension");
      }
      case "allExtensionNumbersOfType": {
        const baseTypeName = question.value;
        if (!registry.getMessage(baseTypeName)) return failure(Code.NotFound, "No such type");
        const extensionNumber = types.flatMap((type) =>
          type.kind === "extension" && type.extendee.typeName === baseTypeName ? [type.number] : []
        );
        return { case: "allExtensionNumbersResponse", value: { baseTypeName, extensionNumber } };
      }
      default:
        return failure(Code.InvalidArgument, "The request asks nothing");
    }
  };
}

/** Server reflection, v1 and v1alpha, by which `buf curl` and `grpcurl` need no proto files. */
export function Reflection(): Protocol {
  return {
    register(router, { services, stopping }) {
      const streams = new Set<AbortController>();
      stopping.addEventListener("abort", () => streams.forEach((stream) => stream.abort()));

      async function* serverReflectionInfo(requests: AsyncIterable<v1.ServerReflectionRequest>) {
        const answer = oracleOf(services());
        const questions = requests[Symbol.asyncIterator]();
        // A client keeps this stream open for as long as it likes, which would hold up a stop.
        const stream = new AbortController();
        while (!stopping.aborted) {
          streams.add(stream);
          const next = await abortable(questions.next(), stream.signal)
            .catch((error) => stopping.aborted ? undefined : Promise.reject(error))
            .finally(() => streams.delete(stream));
          if (!next || next.done) return;
          const { host, messageRequest } = next.value;
          const originalRequest = { host, messageRequest };
          yield { validHost: host, originalRequest, messageResponse: answer(messageRequest) };
        }
      }
      router.service(v1.ServerReflection, { serverReflectionInfo });
      // The two versions differ only in their package's name.
      router.service(v1alpha.ServerReflection, { serverReflectionInfo } as never);
    },
  };
}
