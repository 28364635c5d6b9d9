const EVERYWHERE = ["core", "http", "health"];
// connect-es asks for Node 22.
const RPC = ["rpc/portable", "interceptors"];

/** The folders of tests/ that each runtime runs against the built package. */
export const SUITES = {
  bun: [...EVERYWHERE, "mcp/everywhere", "ai/everywhere", ...RPC],
  node20: [...EVERYWHERE],
  node22: [...EVERYWHERE, "mcp/everywhere", "ai/everywhere", ...RPC],
};
