const EVERYWHERE = ["core", "http", "health", "html", "bus"];
// These need SQLite, or a library that asks for Node 22.
const BEYOND_NODE_20 = [
  "ai/everywhere",
  "database",
  "domain_events",
  "file",
  "interceptors",
  "mcp/everywhere",
  "otel",
  "poll",
  "postgres",
  "redis",
  "rpc/portable",
  "state",
  "storages",
  "xlsx",
  "xml",
];

/** The folders of tests/ that each runtime runs against the built package. */
export const SUITES = {
  bun: [...EVERYWHERE, ...BEYOND_NODE_20],
  node20: EVERYWHERE,
  node22: [...EVERYWHERE, ...BEYOND_NODE_20, "mail"],
};
