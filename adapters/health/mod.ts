/**
 * Health: the manager, and the plugin that serves it over HTTP.
 *
 * ```ts
 * import { context } from "@waycraft/waycraft";
 * import { healthPlugin } from "@waycraft/waycraft/health";
 *
 * export default context().with({ plugins: [healthPlugin()] }).build();
 * ```
 *
 * @module
 */
export {
  createHealthcheckManager,
  type HealthcheckManager,
  healthcheckManager,
  ServingStatus,
} from "./manager.ts";
export { type HealthOptions, healthPlugin } from "./plugin.ts";
