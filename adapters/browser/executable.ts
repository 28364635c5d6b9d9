import { RoutecraftError, show } from "../../src/errors.ts";
import { readEnv } from "../../src/platform/env.ts";
import { fs, paths } from "../../src/platform/files.ts";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"];
/** Where the systems that keep a browser off PATH put it. */
const USUAL_PLACES = [
  "/Applications/Chromium.app/Contents/MacOS/Chromium",
  "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
  "C:\\Program Files\\Google\\Chrome\\Application\\chrome.exe",
];

function isProgram(path: string): boolean {
  try {
    fs().accessSync(path, fs().constants.X_OK);
    return fs().statSync(path).isFile();
  } catch {
    return false;
  }
}

function onPath(name: string): string[] {
  const { delimiter, join } = paths();
  return (readEnv("PATH") ?? "").split(delimiter).filter(Boolean)
    .flatMap((folder) => [join(folder, name), join(folder, `${name}.exe`)]);
}

/** The browser's program. One that is named is never replaced by another. */
export function findExecutable(given: string | undefined): string {
  const named = given ?? (readEnv("CHROMIUM_PATH") || undefined);
  const candidates = named === undefined
    ? [...NAMES.flatMap(onPath), ...USUAL_PLACES.filter(paths().isAbsolute)]
    : /[\\/]/.test(named)
    ? [named]
    : onPath(named);
  const found = candidates.find(isProgram);
  if (found) return found;
  const where = named === undefined ? "on PATH" : `at ${show(named)}`;
  throw new RoutecraftError(
    "RC5014",
    `agentBrowser() needs Chromium, and there is none ${where}.`,
    {
      suggestion:
        "Install it (apt-get install chromium, or brew install --cask google-chrome), or " +
        "name one with CHROMIUM_PATH or browserPlugin({ executablePath }).",
    },
  );
}
