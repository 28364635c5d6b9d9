import * as is from "../../../src/options.ts";
import { fs, paths } from "../../../src/platform/files.ts";
import { fileError } from "../../file/file_error.ts";
import { type Call, type Commands, locatorOf } from "./command.ts";

const INTERACTIVE = new Set([
  ...["button", "link", "textbox", "searchbox", "checkbox", "radio", "switch", "combobox"],
  ...["listbox", "option", "slider", "spinbutton", "tab", "treeitem"],
  ...["menuitem", "menuitemcheckbox", "menuitemradio"],
]);
/** A node's role, name and attributes. Anchored, so that a page's own text cannot pass for a ref. */
const NODE = /^(\w+)(?: ("(?:[^"\\]|\\.)*"|\/.*\/))?((?: \[[^\]]*\])*)(?::|$)/;

interface Element {
  ref: string;
  role: string;
  name: string;
  line: string;
  isInteractive: boolean;
}

function elementsIn(snapshot: string): Element[] {
  return snapshot.split("\n").flatMap((indented) => {
    const line = indented.trim();
    // YAML puts a key that holds a colon in single quotes.
    const key = /^- '((?:[^']|'')*)'/.exec(line)?.[1].replaceAll("''", "'") ?? line.slice(2);
    const [, role, name = "", attributes = ""] = NODE.exec(key) ?? [];
    const ref = /\[ref=(\w+)\]/.exec(attributes)?.[1];
    if (!ref) return [];
    return {
      ref,
      role,
      name: name.startsWith('"') ? JSON.parse(name) : name,
      line: line.replace(/:$/, ""),
      isInteractive: INTERACTIVE.has(role) || attributes.includes("[cursor=pointer]"),
    };
  });
}

async function snapshotOf(
  { page, limits }: Call,
  interactive: boolean,
): Promise<{ snapshot: string; refs: Record<string, { role: string; name: string }> }> {
  const whole = await page.ariaSnapshot({ mode: "ai", ...limits });
  const elements = elementsIn(whole).filter(({ isInteractive }) => isInteractive || !interactive);
  return {
    snapshot: interactive ? elements.map(({ line }) => line).join("\n") : whole,
    refs: Object.fromEntries(elements.map(({ ref, role, name }) => [ref, { role, name }])),
  };
}

/** Draws each ref over its element. Resolves with the function that removes the drawing. */
async function label({ page, limits }: Call, refs: string[]): Promise<() => Promise<void>> {
  const boxes = await Promise.all(
    refs.map(async (ref) => ({ ref, box: await locatorOf(page, ref).boundingBox(limits) })),
  );
  const layer = await page.locator(":root").evaluateHandle(
    (root, boxes) => {
      const { scrollX, scrollY } = root.ownerDocument.defaultView;
      const layer = root.appendChild(root.ownerDocument.createElement("div"));
      for (const { ref, box } of boxes) {
        if (!box) continue;
        const frame = layer.appendChild(root.ownerDocument.createElement("div"));
        frame.style.cssText = `all:initial;position:absolute;z-index:2147483647;pointer-events:none;
        outline:2px solid #d00;left:${box.x + scrollX}px;top:${box.y + scrollY}px;
        width:${box.width}px;height:${box.height}px`;
        const tag = frame.appendChild(root.ownerDocument.createElement("span"));
        tag.style.cssText = "all:initial;position:absolute;right:0;top:-7px;padding:0 2px;" +
          "background:#d00;color:#fff;font:bold 11px sans-serif";
        tag.textContent = ref;
      }
      return layer;
    },
    boxes,
    limits,
  );
  return () => layer.evaluate((node) => node.remove()).then(() => layer.dispose(), () => {});
}

async function save(path: string, picture: Uint8Array): Promise<void> {
  try {
    await fs().promises.mkdir(paths().dirname(path), { recursive: true });
    await fs().promises.writeFile(path, picture);
  } catch (error) {
    throw fileError("write", path, error);
  }
}

export const CAPTURE: Commands<"snapshot" | "screenshot"> = {
  snapshot: {
    rules: { interactive: is.flag },
    async run({ interactive = false }, call) {
      const value = await snapshotOf(call, interactive);
      return { value, text: value.snapshot };
    },
  },
  screenshot: {
    rules: { path: is.text, full: is.flag, annotate: is.flag },
    async run({ path, full, annotate }, call) {
      const refs = annotate ? (await snapshotOf(call, true)).refs : undefined;
      const unlabel = refs && await label(call, Object.keys(refs));
      const type = /\.jpe?g$/i.test(path ?? "") ? "jpeg" : "png";
      const picture = await call.page.screenshot({ type, fullPage: full, ...call.limits }).finally(
        unlabel,
      );
      if (path) await save(path, picture);
      const text = path ?? picture.toString("base64");
      return { text, value: { [path ? "path" : "base64"]: text, ...refs && { refs } } };
    },
  },
};
