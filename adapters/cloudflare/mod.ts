/**
 * State for Cloudflare Workers, which have no disk.
 *
 * ```ts
 * import { context } from "@waycraft/waycraft";
 * import { d1State } from "@waycraft/waycraft/cloudflare";
 *
 * export default context().with({ state: d1State("DB") }).build();
 * ```
 *
 * @module
 */
export { type D1Binding, d1State } from "./d1_state.ts";
