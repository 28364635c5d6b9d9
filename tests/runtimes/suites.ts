const EVERYWHERE = ["core", "http", "health"];

/** The folders of tests/ that each runtime runs against the built package. */
export const SUITES = {
  bun: [...EVERYWHERE, "mcp/everywhere", "ai/everywhere"],
  node20: [...EVERYWHERE],
  node22: [...EVERYWHERE, "mcp/everywhere", "ai/everywhere"],
};
