import { chainVisitors, type Link } from "./chains.ts";

/** A rule, in the shape that `deno lint` and ESLint share. */
export interface LintRule {
  /** What ESLint shows of it. */
  meta: { type: "problem" | "suggestion"; docs: { description: string }; schema: [] };
  /** Gives the visitors for one file. */
  create(context: { report(finding: never): void }): Record<string, (node: never) => void>;
}

/** A chain's links, cut before each `from()`. The first part is what precedes the first route. */
type Parts = Link[][];

function rule(
  type: LintRule["meta"]["type"],
  message: string,
  find: (parts: Parts) => Link[],
): LintRule {
  return {
    meta: { type, docs: { description: message }, schema: [] },
    create: (context) =>
      chainVisitors((links) => {
        const parts: Parts = [[]];
        for (const link of links) {
          if (link.method === "from") parts.push([]);
          parts[parts.length - 1].push(link);
        }
        // With no `from()`, it is a branch, or a beginning that other code goes on with.
        if (parts.length === 1) return;
        for (const { node } of find(parts)) context.report({ node, message } as never);
      }),
  };
}

const named = (method: string, links: Link[]): Link[] =>
  links.filter((link) => link.method === method);

export const RULES: Record<string, LintRule> = {
  "batch-before-from": rule(
    "problem",
    "batch() applies to the next from(), and none follows. Move it before from().",
    (parts) => named("batch", parts[parts.length - 1]),
  ),
  "single-to-per-route": rule(
    "suggestion",
    "This route has an earlier to(), whose result may replace the body. Use enrich() or tap() there.",
    (parts) => parts.flatMap((links) => named("to", links).slice(1)),
  ),
  "require-named-route": rule(
    "suggestion",
    "This route has no id() before from(), so it keeps no dead letters and no durable state.",
    (parts) =>
      parts.slice(1).filter((_, at) => named("id", parts[at]).length === 0).map(([from]) => from),
  ),
};
