/**
 * Health: the manager, and the plugin that serves it over HTTP.
 *
 * @module
 */
export {};
