/**
 * Lint rules for routes. The default export is a `deno lint` plugin and an ESLint plugin.
 *
 * @module
 */
import { type LintRule, RULES } from "./rules.ts";

export type { LintRule };

/** The plugin, for both linters. */
export interface LintPlugin {
  /** The rules' prefix in `deno lint`. */
  name: string;
  /** The same, for ESLint. */
  meta: { name: string };
  /** `batch-before-from`, `single-to-per-route` and `require-named-route`. */
  rules: Record<string, LintRule>;
  /** An entry for ESLint's flat configuration that turns the rules on. */
  configs: {
    recommended: {
      plugins: Record<string, { rules: Record<string, LintRule> }>;
      rules: Record<string, "error" | "warn">;
    };
  };
}

/** The plugin, for both linters. */
const plugin: LintPlugin = {
  name: "waycraft",
  meta: { name: "waycraft" },
  rules: RULES,
  configs: {
    recommended: {
      // ESLint refuses two objects under one name, so this must be the plugin itself.
      get plugins(): LintPlugin["configs"]["recommended"]["plugins"] {
        return { waycraft: plugin };
      },
      rules: {
        "waycraft/batch-before-from": "error",
        "waycraft/require-named-route": "error",
        "waycraft/single-to-per-route": "warn",
      },
    },
  },
};

export default plugin;
