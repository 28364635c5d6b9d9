/** The key in a context's store under which `craft` puts all that the capability files export. */
export const EXPORTS = Symbol.for("routecraft.cli.exports");
