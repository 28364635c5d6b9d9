/**
 * The web console: routes, recent exchanges and dead letters. `craft run --ui` serves it too.
 *
 * @module
 */
export { type ConsoleOptions, consolePlugin } from "./plugin.ts";
