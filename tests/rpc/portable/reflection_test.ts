import assert from "node:assert/strict";
import { test } from "node:test";
import { createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { Reflection } from "@waycraft/waycraft/rpc";
import { v1, v1alpha } from "../internals.ts";
import { ShapeService } from "../gen/lab/v1/shapes_pb.ts";
import { all, GRPC, streamOf, withServer } from "../serving.ts";

const options = {
  services: [(router) => router.service(ShapeService, {})],
  protocols: [Reflection()],
};
const filesOf = ({ fileDescriptorProto }) =>
  fileDescriptorProto.map((bytes) => fromBinary(FileDescriptorProtoSchema, bytes));

for (const [version, { ServerReflection }] of Object.entries({ v1, v1alpha })) {
  test(`reflection ${version} answers every kind of question`, () =>
    withServer(options, async ({ client }) => {
      const ask = async (...questions) => {
        const requests = questions.map(([name, value]) => ({
          host: "here",
          messageRequest: { case: name, value },
        }));
        const answers = await all(
          client(GRPC, ServerReflection).serverReflectionInfo(streamOf(requests)),
        );
        assert.deepEqual(
          answers.map((each) => [each.validHost, each.originalRequest.messageRequest.case]),
          questions.map(([name]) => ["here", name]),
        );
        return answers.map(({ messageResponse }) => messageResponse.value);
      };

      const [{ service }] = await ask(["listServices", ""]);
      assert.deepEqual(service.map(({ name }) => name), [
        "lab.v1.ShapeService",
        "grpc.reflection.v1.ServerReflection",
        "grpc.reflection.v1alpha.ServerReflection",
      ]);

      const [first, ...later] = await ask(
        ["fileContainingSymbol", "lab.v1.ShapeService.Mirror"],
        ["fileContainingSymbol", "lab.v1.Kinds.Inner.lit"],
        ["fileContainingSymbol", "lab.v1.COLOUR_RED"],
        ["fileByFilename", "lab/v1/tree.proto"],
        ["fileContainingExtension", {
          containingType: "google.protobuf.FieldOptions",
          extensionNumber: 1159,
        }],
      );
      // shapes.proto imports these two only through other files.
      const files = new Map(filesOf(first).map((file) => [file.name, file]));
      for (const name of ["timestamp", "descriptor"]) {
        assert.ok(files.has(`google/protobuf/${name}.proto`));
      }
      const registry = createFileRegistry(filesOf(first)[0], (name) => files.get(name));
      assert.equal(registry.getService("lab.v1.ShapeService").methods.length, 5);
      assert.deepEqual(later.map((answer) => filesOf(answer).map(({ name }) => name)), [
        ["lab/v1/shapes.proto"],
        ["lab/v1/shapes.proto"],
        ["lab/v1/tree.proto"],
        ["buf/validate/validate.proto"],
      ]);

      const [numbers, ...errors] = await ask(
        ["allExtensionNumbersOfType", "google.protobuf.FieldOptions"],
        ["allExtensionNumbersOfType", "lab.v1.Nothing"],
        ["fileByFilename", "nothing.proto"],
        ["fileContainingSymbol", "lab.v1.Kinds.nothing"],
        [undefined],
      );
      assert.deepEqual(numbers.extensionNumber.sort(), [1159, 1160]);
      assert.deepEqual(errors.map(({ errorCode }) => errorCode), [5, 5, 5, 3]);
    }));
}
