// The npm manifests, made from deno.json alone.
import { BROWSER_MODULES } from "./browser.ts";

export interface DenoConfig {
  name: string;
  version: string;
  license: string;
  exports: Record<string, string>;
  imports: Record<string, string>;
}

type Ranges = Record<string, string>;

/** What the core, `/file` and `craft run` need. Every other library is an optional peer. */
const REGULAR = [
  "@hono/node-server",
  "croner",
  "hono",
  "jiti",
  "jose",
  "jsonc-parser",
  "picomatch",
];
const ONLY_FOR_EXAMPLES = ["zod"];
/** Hono 5 asks for Node 22. Given both, npm installs the newest that fits the user's Node. */
export const HONO_ON_NODE_20 = "^4.13.0";
/** The entry points that never import a peer while they load. */
const SELF_CONTAINED = [".", "./adapter", "./cli", "./file", "./testing"];

export function readConfig(path: string | URL): DenoConfig {
  return JSON.parse(Deno.readTextFileSync(path));
}

/** The npm packages of an import map, with their version ranges. */
export function rangesOf({ imports }: Pick<DenoConfig, "imports">): Ranges {
  return Object.fromEntries(
    Object.values(imports).sort().flatMap((specifier) => {
      const [, name, range] = specifier.match(/^npm:\/?(@?[^@]+)@([^/]+)/) ?? [];
      return name ? [[name, range]] : [];
    }),
  );
}

export function dependenciesOf(config: DenoConfig): { regular: Ranges; peers: Ranges } {
  const all = Object.entries(rangesOf(config));
  const regular = Object.fromEntries(all.filter(([name]) => REGULAR.includes(name)));
  regular.hono = `${HONO_ON_NODE_20} || ${regular.hono}`;
  const notPeers = [...REGULAR, ...ONLY_FOR_EXAMPLES].flatMap((name) => [name, `@types/${name}`]);
  return { regular, peers: Object.fromEntries(all.filter(([name]) => !notPeers.includes(name))) };
}

/** The files of each entry point. `guard` is what Node imports, to explain a missing peer. */
export function entriesOf(
  { exports }: DenoConfig,
): { name: string; source: string; types: string; code: string; guard?: string }[] {
  return Object.entries(exports).map(([name, source]) => {
    const as = (ending: string): string => source.replace(/\.ts$/, ending);
    const guard = SELF_CONTAINED.includes(name) ? undefined : as(".guard.js");
    return { name, source, types: as(".d.ts"), code: as(".js"), guard };
  });
}

/** The manifest of a package whose files are in `folder`, such as `./` or `./dist/`. */
export function manifestOf(config: DenoConfig, folder = "./"): Record<string, unknown> {
  const at = (path: string): string => folder + path.slice(2);
  const { regular, peers } = dependenciesOf(config);
  const entries = entriesOf(config);
  const exports = entries.map(({ name, types, code, guard }) => {
    // Bundlers and `require` cannot take the guard's top-level await, and match an earlier key.
    const guarded = guard && { module: at(code), require: at(code), node: at(guard) };
    return [name, { types: at(types), ...guarded, default: at(code) }];
  });
  const craft = at(entries.find(({ name }) => name === "./cli")!.code);
  const noServer = at("./no_server.js");
  return {
    name: config.name,
    version: config.version,
    description: "A typed integration framework for Deno, Bun, Node and Workers",
    license: config.license,
    type: "module",
    engines: { node: ">=20.16" },
    bin: { craft: craft.slice(2) },
    exports: { ...Object.fromEntries(exports), "./package.json": "./package.json" },
    sideEffects: [craft],
    imports: {
      ...Object.fromEntries(BROWSER_MODULES.map(({ name, folder }) => [`#${name}`, {
        browser: at(`${folder}${name}.browser.js`),
        default: at(`${folder}${name}.js`),
      }])),
      // These import node:http, which a bundle for a browser or a Worker must not.
      "#node-server": { browser: noServer, workerd: noServer, default: "@hono/node-server" },
      "#connect-node": {
        browser: noServer,
        workerd: noServer,
        default: "@connectrpc/connect-node",
      },
    },
    dependencies: regular,
    peerDependencies: peers,
    peerDependenciesMeta: Object.fromEntries(
      Object.keys(peers).map((name) => [name, { optional: true }]),
    ),
  };
}

/** The repository's own package.json, which lets npm install from a git URL. */
export function rootManifestOf(config: DenoConfig): Record<string, unknown> {
  return {
    "//": "Made from deno.json by `deno task build:npm`.",
    ...manifestOf(config, "./dist/"),
    private: true,
    files: ["dist"],
    scripts: { prepare: "npx -y deno@2 run -A scripts/build_npm.ts --out dist" },
  };
}
