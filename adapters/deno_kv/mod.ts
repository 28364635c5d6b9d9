/**
 * State and schedules for Deno Deploy, which has no disk and no lasting process.
 *
 * ```ts ignore
 * import { context } from "@waycraft/waycraft";
 * import { denoKvState, registerDenoCron } from "@waycraft/waycraft/deno-kv";
 *
 * const app = context().with({ state: denoKvState(), cron: { external: true } }).routes(routes).build();
 * registerDenoCron(app);
 * Deno.serve(app.fetch);
 * ```
 *
 * @module
 */
export { registerDenoCron } from "./cron.ts";
export { denoKvState, type DenoKvStateOptions } from "./state.ts";
