/** The parts of an ESTree node that the rules read. Both linters give this shape. */
export interface Node {
  type: string;
  name?: string;
  value?: unknown;
  computed?: boolean;
  callee?: Node;
  object?: Node;
  property?: Node;
  expression?: Node;
  source?: Node;
  specifiers?: Node[];
  imported?: Node;
  local?: Node;
}

/** One method call of a chain. */
export interface Link {
  method: string;
  /** The method's name, which is where a finding points. */
  node: Node;
}

const PACKAGE = /^(jsr:|npm:)?\/?@waycraft\/waycraft(@[^/]*)?$/;
const WRAPPERS = [
  "ChainExpression",
  "TSNonNullExpression",
  "TSAsExpression",
  "TSSatisfiesExpression",
];

function unwrapped(node: Node): Node {
  return WRAPPERS.includes(node.type) ? unwrapped(node.expression!) : node;
}

function nameOf({ computed, property }: Node): unknown {
  return computed ? property!.value : property!.name;
}

/** Visitors that call `onChain` with each whole chain that begins at Waycraft's `craft()`. */
export function chainVisitors(
  onChain: (links: Link[]) => void,
): Record<string, (node: Node) => void> {
  const crafts = new Set<unknown>();
  const namespaces = new Set<unknown>();
  const inner = new WeakSet<Node>();
  const chains: { start: Node; links: Link[] }[] = [];
  const isCraft = (callee: Node): boolean =>
    callee.type === "MemberExpression"
      ? namespaces.has(callee.object!.name) && nameOf(callee) === "craft"
      : crafts.has(callee.name);

  return {
    ImportDeclaration({ source, specifiers }) {
      if (!PACKAGE.test(String(source!.value))) return;
      for (const { type, imported, local } of specifiers!) {
        if (type === "ImportNamespaceSpecifier") namespaces.add(local!.name);
        else if (imported?.name === "craft") crafts.add(local!.name);
      }
    },
    // The outermost call is visited first.
    CallExpression(node) {
      if (inner.has(node)) return;
      const links: Link[] = [];
      for (let call = node;;) {
        const callee = unwrapped(call.callee!);
        const before = callee.type === "MemberExpression" ? unwrapped(callee.object!) : undefined;
        if (before?.type !== "CallExpression") return void chains.push({ start: callee, links });
        links.unshift({ method: String(nameOf(callee)), node: callee.property! });
        inner.add(call = before);
      }
    },
    // An import may stand below its use.
    "Program:exit"() {
      for (const { start, links } of chains) if (isCraft(start)) onChain(links);
    },
  };
}
