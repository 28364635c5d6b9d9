import type { RuntimeName } from "../../src/platform/runtime.ts";
import { ownClone, ownNpmSource, PACKAGE } from "./own_source.ts";
import { VERSION } from "./version.ts";

/** The part of a project that is the same on every runtime. */
export interface Template {
  /** The file or folder that `craft run` is given. */
  main: string;
  test?: string | undefined;
  /** The npm packages that its files import, with their version ranges. */
  libraries: Record<string, string>;
  /** The optional peers of the entry points that it uses. Deno fetches those by itself. */
  peers: Record<string, string>;
  files: Record<string, string>;
}

/** What differs between runtimes. */
interface Project {
  manifest: string;
  /** Files that are written only where the folder has none of that name. */
  settings: Record<string, string>;
  /** The commands to show after writing the manifest. */
  fresh: string[];
  /** The commands to show where the user's own manifest was kept. */
  existing: string[];
}

const IGNORED = { ".gitignore": "node_modules/\nout/\n.craft/\n.env\n.env.local\n" };

const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;
const present = (...lines: (string | undefined | false)[]): string[] =>
  lines.filter((line): line is string => !!line);

export function projectFor(runtime: RuntimeName, name: string, template: Template): Project {
  return runtime === "deno" ? denoProject(template) : npmProject(runtime === "bun", name, template);
}

function denoProject({ main, test, libraries }: Template): Project {
  const craft = `deno run -A ${PACKAGE}/cli`;
  const tasks = { craft, start: `${craft} run ${main}`, test: test && "deno test -A" };
  const fromNpm = Object.entries(libraries).map(([name, range]) => [name, `npm:${name}@${range}`]);
  const imports = { [PACKAGE]: `jsr:${PACKAGE}@^${VERSION}`, ...Object.fromEntries(fromNpm) };
  const clone = ownClone();
  const links = clone ? [clone] : undefined;
  const manifest = json({ tasks, imports, links, unstable: ["no-legacy-abort"] });
  return {
    manifest: "deno.json",
    settings: { "deno.json": manifest, ...IGNORED },
    fresh: present("deno task start", test && "deno task test"),
    existing: present(
      clone ? `# Add "links": ${JSON.stringify(links)} to deno.json` : `deno add jsr:${PACKAGE}`,
      ...fromNpm.map(([, specifier]) => `deno add "${specifier}"`),
      tasks.start,
      tasks.test,
    ),
  };
}

function npmProject(isBun: boolean, name: string, template: Template): Project {
  const { main, test } = template;
  const source = ownNpmSource();
  const libraries = { ...template.libraries, ...template.peers };
  const wanted = [
    source.startsWith("^") ? PACKAGE : `"${PACKAGE}@${source}"`,
    ...Object.entries(libraries).map(([name, range]) => `"${name}@${range}"`),
  ].join(" ");
  // Without --bun, Bun would hand the command to Node, which its first line names.
  const scripts = isBun
    ? { start: `bun --bun craft run ${main}`, test: test && "bun test" }
    : { start: `craft run ${main}`, test: test && `node --import jiti/register --test ${test}` };
  const manifest = json({
    name,
    private: true,
    type: "module",
    scripts,
    dependencies: { [PACKAGE]: source, ...libraries },
    devDependencies: { "@types/node": "^22.13.0", ...isBun ? {} : { jiti: "^2.7.0" } },
  });
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: "nodenext",
    allowImportingTsExtensions: true,
    types: ["node"],
  };
  const manager = isBun ? "bun" : "npm";
  return {
    manifest: "package.json",
    settings: { "package.json": manifest, "tsconfig.json": json({ compilerOptions }), ...IGNORED },
    fresh: present(`${manager} install`, `${manager} start`, test && `${manager} test`),
    existing: isBun
      ? present(`bun add ${wanted}`, scripts.start, scripts.test)
      : present(`npm install ${wanted} jiti`, `npx ${scripts.start}`, scripts.test),
  };
}
