/**
 * MCP: capabilities as tools, and tools as destinations.
 *
 * @module
 */
export {};
