/**
 * Helpers for testing capabilities, adapters and stores under any test runner.
 *
 * @module
 */
// The entry point is here because the core may not import the bus, which one contract needs.
export * from "../../src/testing/mod.ts";
export type {
  EventAdapterFixture,
  RemoteEventAdapter,
} from "../../adapters/bus/contract/fixture.ts";
export { eventAdapterContract } from "../../adapters/bus/contract/mod.ts";
