/**
 * The types of `@bufbuild/protobuf` that signatures name, beside those that the bus names.
 *
 * @module
 */
import type * as Protobuf from "@bufbuild/protobuf";

export type { DescService, MessageInitShape, MessageShape } from "../bus/protobuf_types.ts";
/** @internal */
export type DescMethod = Protobuf.DescMethod;
/** @internal */
export type Registry = Protobuf.Registry;
