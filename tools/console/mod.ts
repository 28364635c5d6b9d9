/**
 * The web console: routes, recent exchanges, dead letters and parked messages. `craft run --ui` and
 * `craft ui` serve it too.
 *
 * @module
 */
export { type ConsoleOptions, consolePlugin } from "./plugin.ts";
