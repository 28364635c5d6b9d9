// The real library and ONNX runtime, beside the npm package on Node, with a generated model.
import assert from "node:assert/strict";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { withInstalled } from "../package/project.ts";
import { tarball } from "../runtimes/stage.ts";
import { installedTools } from "../support/npm_tools.ts";
import { withScripted } from "./mocks.ts";
import { MODEL_FILES } from "./tiny_model.ts";

const tools = await installedTools("transformers", { "@huggingface/transformers": "4.3.2" });

const JOB = `
  import { context, craft, direct } from "@waycraft/waycraft";
  import { embedding, embeddingPlugin } from "@waycraft/waycraft/ai";
  const [model, huggingface] = JSON.parse(process.argv[2]);
  const step = embedding("huggingface:" + model, { using: ({ body }) => body });
  const ctx = context()
    .with({ plugins: [embeddingPlugin({ providers: { huggingface } })] })
    .routes(craft().id("embed").from(direct("embed")).to(step))
    .build();
  const texts = ["Tea mug", "tea ".repeat(1000)];
  const answer = await Promise.all(texts.map((text) => ctx.send("embed", text))).then(
    (results) => results.map(({ embedding }) => embedding.map((value) => +value.toFixed(4))),
    (error) => error.message,
  );
  await ctx.stop();
  console.log(JSON.stringify(answer));
`;
const MEANS = [[0.6, 0.8, 0], [1, 0, 0]];

function hub({ path }) {
  const file = MODEL_FILES[path.replace("/Xenova/tiny/resolve/main/", "")];
  if (!file) return new Response("Not Found", { status: 404 });
  return new Response(file, { headers: { "content-length": file.length } });
}

tools.test("huggingface: a model from a mock hub, from its cache and from a folder", async () =>
  withInstalled(
    await tarball(),
    ({ folder, run }) =>
      withScripted(hub, async (baseURL, requests) => {
        folder.write("job.mjs", JOB);
        const embed = async (model, settings) => {
          const given = [model, { baseURL, cacheDir: folder.path("cache"), ...settings }];
          return JSON.parse((await run("node", "job.mjs", JSON.stringify(given))).stdout);
        };
        assert.match(await embed("tiny"), /Run: npm install @huggingface\/transformers@4/);

        const name = "node_modules/@huggingface/transformers";
        mkdirSync(folder.path("node_modules/@huggingface"));
        symlinkSync(join(tools.folder, name), folder.path(name));
        assert.deepEqual(await embed("tiny"), MEANS);
        assert.ok(requests.splice(0).some(({ path }) => path.endsWith("/onnx/model.onnx")));

        const offline = { allowRemoteModels: false };
        assert.deepEqual(await embed("tiny", offline), MEANS);
        for (const [path, content] of Object.entries(MODEL_FILES)) {
          folder.write(`models/acme/own/${path}`, content);
        }
        const local = { ...offline, localModelPath: folder.path("models"), pooling: "cls" };
        assert.deepEqual(await embed("acme/own", local), [[1, 0, 0], [1, 0, 0]]);
        assert.match(
          await embed("acme/typo", local),
          /"huggingface:acme\/typo"\) cannot load its model/,
        );
        assert.deepEqual(requests, []);
      }),
  ));
