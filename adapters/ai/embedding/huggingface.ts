import type { CraftContext } from "../../../src/api/context.ts";
import { abortable, sharedIn } from "../../../src/kit/mod.ts";
import { fieldOf, messageOf, RoutecraftError } from "../../../src/errors.ts";
import { redactText } from "../../../src/logging/redact.ts";
import { runtimeName } from "../../../src/platform/runtime.ts";
import { checkUrl } from "../../http/peer_options.ts";
import type { Embedder } from "./embedder.ts";
import * as is from "../../../src/options.ts";

/** How local ONNX models are found and run. The first four set the library's `env`, for the whole process. */
export interface HuggingFaceSettings {
  /** A folder of models by name, which is looked in first. */
  localModelPath?: string;
  /** Whether a model that is not on disk is downloaded. Default `true`. */
  allowRemoteModels?: boolean;
  /** The hub to download from. Default `https://huggingface.co`. */
  baseURL?: string;
  /** Where downloads are kept. Default: inside the library's own folder. */
  cacheDir?: string;
  /** Which of a model's files to run, such as `"q8"`. Default `"fp32"`. */
  dtype?: string;
  /** How the tokens' vectors become one. The model's card says which. Default `"mean"`. */
  pooling?: "mean" | "cls" | "last_token";
}

interface Extractor {
  (text: string, options: object): Promise<{ data: Iterable<number> }>;
  dispose(): Promise<unknown>;
}

interface Transformers {
  env: object;
  pipeline(task: string, model: string, options: object): Promise<Extractor>;
}

// Not a literal in import(), so that neither a lock file nor a bundle takes in its half a gigabyte.
const PACKAGE = "@huggingface/transformers";
const EXTRACTORS = Symbol.for("routecraft.adapter.embedding.extractors");

export function checkHuggingFace(owner: string, settings: HuggingFaceSettings = {}): void {
  is.checkOptions(owner, settings, {
    localModelPath: is.text,
    allowRemoteModels: is.flag,
    baseURL: is.anything,
    cacheDir: is.text,
    dtype: is.text,
    pooling: is.oneOf("mean", "cls", "last_token"),
  });
  if (settings.baseURL !== undefined) checkUrl(`${owner}.baseURL`, settings.baseURL);
}

async function library(what: string): Promise<Transformers> {
  try {
    return await import(PACKAGE);
  } catch (cause) {
    const commands = { deno: "deno add npm:", bun: "bun add ", node: "npm install " };
    const install = fieldOf(commands, runtimeName());
    throw new RoutecraftError("RC5003", `${what} cannot load ${PACKAGE}.`, {
      suggestion: install
        ? `Run: ${install}${PACKAGE}@4`
        : "On this runtime, use openai or ollama.",
      cause,
    });
  }
}

/** Loads a model, once for each context, and releases it when that stops. */
export async function huggingFaceEmbedder(
  context: CraftContext,
  name: string,
  settings: HuggingFaceSettings = {},
  what: string,
): Promise<Embedder> {
  const { dtype = "fp32", pooling = "mean", baseURL: remoteHost, ...places } = settings;
  const { env, pipeline } = await library(what);
  Object.assign(env, is.mergeOptions<object>(places, { remoteHost }));
  // That account has the ONNX builds of the well-known models.
  const id = /[/\\]/.test(name) ? name : `Xenova/${name}`;

  const loaded = sharedIn(context, EXTRACTORS, () => new Map<string, Promise<Extractor>>());
  if (!loaded.has(id)) {
    const loading = pipeline("feature-extraction", id, { dtype });
    loaded.set(id, loading);
    loading.then((extractor) => context.onStop(() => extractor.dispose()), () => loaded.delete(id));
  }
  const extract = await loaded.get(id)!.catch((cause) => {
    const message = `${what} cannot load its model: ${redactText(messageOf(cause))}`;
    const suggestion = "Check its name, and that it has ONNX files of this dtype.";
    throw new RoutecraftError("RC5014", message, { suggestion });
  });
  return async (text, { signal }) =>
    Array.from((await abortable(extract(text, { pooling, normalize: true }), signal)).data);
}
