/**
 * The types of `@bufbuild/protobuf` that the bus's signatures name. They are documented there, and
 * exporting them again would make that package's whole interface part of this one.
 *
 * @module
 */
import type * as Protobuf from "@bufbuild/protobuf";

/** @internal */
export type DescMessage = Protobuf.DescMessage;
/** @internal */
export type DescService = Protobuf.DescService;
/** @internal */
export type MessageShape<Schema extends DescMessage> = Protobuf.MessageShape<Schema>;
/** @internal */
export type MessageInitShape<Schema extends DescMessage> = Protobuf.MessageInitShape<Schema>;
