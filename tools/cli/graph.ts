import { definitionsOf } from "../../src/routes.ts";
import { type RouteView, type StepView, viewsOf } from "../recorder/outline.ts";
import type { Command } from "./command.ts";
import { loadEnvFiles } from "./env_files.ts";
import { loadProject } from "./load.ts";
import { STATE_FLAGS } from "./set_up.ts";
import { print } from "./terminal.ts";

/** A node that the next step follows, and what to write on the arrow. */
type End = { node: string; label?: string };

/** Quoted, with all that Mermaid could read as syntax or markup written as a code. */
const quoted = (text: string): string =>
  `"${text.replace(/[^\p{L}\p{N} .,:/@*()_+=-]/gu, (char) => `#${char.codePointAt(0)};`)}"`;

function mermaidOf(routes: RouteView[]): string {
  const lines = ["flowchart LR"];
  const links: string[] = [];
  const sourceOf = (id: string): string => `r${routes.findIndex((route) => route.id === id)}_from`;
  const join = (ends: End[], to: string): void => {
    for (const { node, label } of ends) {
      lines.push(`    ${node} -->${label ? `|${label}|` : ""} ${to}`);
    }
  };

  const draw = (route: string, steps: StepView[], from: End[]): End[] =>
    steps.reduce((ends, { id, operation, target, wrappers, branches, reaches }): End[] => {
      const node = `${route}_${id.replaceAll(".", "_")}`;
      const text = quoted([...wrappers, `${operation} ${target}`.trim()].join(" / "));
      lines.push(`    ${node}${operation === "choice" ? `{${text}}` : `[${text}]`}`);
      join(ends, node);
      for (const callee of reaches) links.push(`  ${node} -.-> ${sourceOf(callee)}`);
      if (branches.length === 0) return [{ node }];
      const word = { choice: "case", multicast: "copy", tap: "copy" }[operation];
      const tails = branches.flatMap((branch, at) =>
        draw(route, branch, [{ node, label: word ? `${word} ${at + 1}` : "each" }])
      );
      if (operation === "tap") return [{ node }];
      if (operation !== "loop") return tails;
      join(tails.map((tail) => ({ ...tail, label: "again" })), node);
      return [{ node }];
    }, from);

  routes.forEach(({ id, source, options, steps }, at) => {
    lines.push(`  subgraph r${at}[${quoted([id, ...options].join(", "))}]`);
    lines.push(`    ${sourceOf(id)}([${quoted(`from ${source}`)}])`);
    draw(`r${at}`, steps, [{ node: sourceOf(id) }]);
    lines.push("  end");
  });
  return [...lines, ...links].join("\n");
}

export const GRAPH: Command = {
  operands: "<file-or-folder>",
  summary: "Print the routes as a Mermaid diagram",
  arity: [1, 1],
  flags: { env: STATE_FLAGS.env },
  async run([target], flags) {
    await loadEnvFiles(flags.env as string | undefined);
    print(mermaidOf(viewsOf(definitionsOf((await loadProject(target)).routes))));
    return 0;
  },
};
