/**
 * Helpers for testing capabilities, adapters and stores under any test runner.
 *
 * @module
 */
export {
  destinationContract,
  type DestinationFixture,
  sourceContract,
  type SourceFixture,
} from "./adapter_contract.ts";
export type { ContractCase } from "./contract_case.ts";
export {
  pseudo,
  type PseudoAdapter,
  type PseudoFactory,
  type PseudoKeyedFactory,
  type PseudoKeyedOptions,
  type PseudoOptions,
} from "./pseudo.ts";
export type { AdapterSelector } from "./replace.ts";
export { spy, type SpyAdapter } from "./spy.ts";
export type { SpyLogger, SpyLogMethod } from "./spy_logger.ts";
export { stateStoreContract } from "./store_contract.ts";
export { type TestContext, testContext, type TestContextBuilder } from "./test_context.ts";
