import assert from "node:assert/strict";
import { test } from "node:test";
import { craft } from "@waycraft/waycraft";
import { type } from "arktype";
import * as v from "valibot";
import { z } from "zod";
import { from, onFreePort, serving } from "./serving.ts";

const documentOf = (routes, openapi = true) =>
  serving(routes, async ({ call }) => (await call("/openapi.json")).body, { http: { openapi } });
const follow = (document, { $ref }) =>
  $ref.split("/").slice(1).reduce((value, key) => value[key], document);
const payloadOf = (document, path) =>
  follow(document, document.paths[path].post.requestBody.content["application/json"].schema);

test("the document lists paths, methods, parameters and guards", async () => {
  const document = await documentOf([
    from(
      { path: "/orders/:id{[0-9]+}", method: ["GET", "PUT"], description: "One order" },
      craft().id("order"),
    ),
    from({ path: "/pages/:n?", auth: { validator: () => false } }),
    from({ path: "/hook", signature: { style: "github", secret: "hunter2" } }),
  ], { title: "Shop", version: "2" });
  assert.deepEqual([document.openapi, document.info], ["3.1.0", { title: "Shop", version: "2" }]);
  assert.deepEqual(Object.keys(document.paths), ["/orders/{id}", "/pages", "/pages/{n}", "/hook"]);
  const { get, put } = document.paths["/orders/{id}"];
  assert.deepEqual([get.operationId, put.operationId], ["order", "order_2"]);
  assert.equal(get.description, "One order");
  assert.deepEqual(get.parameters, [
    { name: "id", in: "path", required: true, schema: { type: "string", pattern: "^(?:[0-9]+)$" } },
  ]);
  assert.deepEqual(document.paths["/pages"].post.security, [{ bearer: [] }]);
  assert.equal(document.components.securitySchemes.bearer.scheme, "bearer");
  assert.equal(document.paths["/hook"].post.parameters[0].name, "x-hub-signature-256");
  assert.doesNotMatch(JSON.stringify(document), /hunter2/);
});

test("zod, valibot and arktype schemas give what a client must send", async () => {
  const schemas = {
    zod: z.object({ sku: z.string().transform(Number), note: z.string().default("") }),
    valibot: v.object({
      sku: v.pipe(v.string(), v.check((text) => text !== "x"), v.transform(Number)),
      note: v.optional(v.string()),
    }),
    arktype: type({ sku: "string", "note?": "string" }),
  };
  const document = await documentOf(
    Object.entries(schemas).map(([name, schema]) => from({ path: `/${name}`, schema })),
  );
  for (const name of Object.keys(schemas)) {
    const { type, properties, required } = payloadOf(document, `/${name}`);
    assert.deepEqual([type, properties.sku.type, required], ["object", "string", ["sku"]], name);
  }
});

test("a recursive schema's references lead to it within the document", async () => {
  const tree = z.object({ children: z.array(z.lazy(() => tree)) });
  const document = await documentOf([
    from({ path: "/tree", schema: tree }),
    from({ path: "/wrapped", schema: z.object({ root: tree }) }),
  ]);
  const root = payloadOf(document, "/tree");
  assert.equal(follow(document, root.properties.children.items), root);
  const inner = follow(document, payloadOf(document, "/wrapped").properties.root);
  assert.equal(follow(document, inner.properties.children.items), inner);
});

test("a schema that JSON cannot describe stops the start, but only with openapi", async () => {
  const bare = { "~standard": { vendor: "own", validate: (value) => ({ value }) } };
  for (const schema of [z.object({ at: z.date() }), v.object({ at: v.date() }), bare]) {
    const route = from({ path: "/when", schema });
    await assert.rejects(
      onFreePort(route, { http: { openapi: true } }).startAndWaitReady(),
      /The schema of \/when.*cannot be written as JSON Schema/,
    );
    assert.deepEqual(await documentOf(route, false), { error: "Not Found" });
  }
});
