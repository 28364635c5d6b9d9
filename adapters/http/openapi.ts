import type { Route } from "../../src/api/adapter.ts";
import type { CraftContext } from "../../src/api/context.ts";
import type { RouteDefinition } from "../../src/api/route.ts";
import { sharedIn } from "../../src/kit/mod.ts";
import { isPlainObject } from "../../src/values/plain.ts";
import { type JsonSchema, toJsonSchema } from "../schema/json_schema.ts";
import { takesBody } from "./methods.ts";
import { segmentsOf, variantsOf } from "./router.ts";
import { signatureHeaderOf } from "./signature.ts";
import { httpServerOf } from "./server.ts";
import { type HttpSourceOptions, methodsOf } from "./source_options.ts";

type Described = Map<Route, { options: HttpSourceOptions; schema: JsonSchema | undefined }>;

const DESCRIBED = Symbol.for("routecraft.http.openapi");

/** Puts a route in `/openapi.json`, if the configuration asks for that document. */
export async function describe(
  context: CraftContext,
  route: Route,
  options: HttpSourceOptions,
): Promise<void> {
  const server = httpServerOf(context);
  const { openapi } = server.config;
  if (!openapi) return;
  const described = sharedIn(context, DESCRIBED, (): Described => {
    const info = openapi === true ? {} : openapi;
    const answer = (): Response => Response.json(documentOf(context, described, info));
    server.add({
      owner: "http.openapi",
      path: "/openapi.json",
      methods: ["GET"],
      handlers: [answer],
    });
    return new Map();
  });
  const what = `The schema of ${options.path ?? "/"}, which http.openapi lists,`;
  const schema = options.schema && await toJsonSchema(options.schema, what);
  described.set(route, { options, schema });
}

function documentOf(
  context: CraftContext,
  described: Described,
  { title = "Waycraft", version = "1.0.0", description }: Record<string, string | undefined>,
): object {
  const paths: Record<string, Record<string, object>> = {};
  const schemas: Record<string, unknown> = {
    Problem: {
      type: "object",
      properties: { error: { type: "string" }, issues: { type: "array", items: {} } },
      required: ["error"],
    },
  };
  const securitySchemes: Record<string, object> = {};
  const operationIds = new Set<string>();
  for (const route of context.getRoutes().filter((route) => described.has(route))) {
    const { options, schema } = described.get(route)!;
    const { id, named } = route.definition;
    let payload: JsonSchema | undefined;
    if (schema) {
      const wanted = named ? id.replace(/[^\w.-]/g, "_") : "payload";
      const name = unique(wanted, (name) => name in schemas);
      payload = { $ref: `#/components/schemas/${name}` };
      schemas[name] = rebased({ ...schema, $schema: undefined }, payload.$ref as string);
    }
    if (options.auth) securitySchemes.bearer = { type: "http", scheme: "bearer" };
    for (const variant of variantsOf(options.path ?? "/")) {
      const [template, parameters] = templateOf(variant);
      for (const method of methodsOf(options)) {
        const operationId = named ? unique(id, (name) => operationIds.has(name)) : undefined;
        if (operationId) operationIds.add(operationId);
        const operation = operationOf(
          options,
          takesBody(method) ? payload : undefined,
          parameters,
          route.definition,
        );
        (paths[template] ??= {})[method.toLowerCase()] = { operationId, ...operation };
      }
    }
  }
  const info = { title, version, description };
  return { openapi: "3.1.0", info, paths, components: { schemas, securitySchemes } };
}

function unique(name: string, isTaken: (name: string) => boolean): string {
  let free = name;
  for (let count = 2; isTaken(free); count++) free = `${name}_${count}`;
  return free;
}

/** A schema's references count from its own root, which in the document is at `base`. */
function rebased(value: unknown, base: string): unknown {
  if (Array.isArray(value)) return value.map((item) => rebased(item, base));
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => {
      const isLocal = key === "$ref" && typeof item === "string" && /^#(\/|$)/.test(item);
      return [key, isLocal ? base + item.slice(1) : rebased(item, base)];
    }),
  );
}

function templateOf(path: string): [template: string, parameters: object[]] {
  const parameters: object[] = [];
  const template = segmentsOf(path).map((segment) => {
    const [, given, pattern] = segment.match(/^\/:(\w+)(?:\{(.+)\})?$/) ?? [];
    const name = segment === "/*" ? `wildcard${parameters.length || ""}` : given;
    if (!name) return segment;
    const schema = { type: "string", pattern: pattern && `^(?:${pattern})$` };
    parameters.push({ name, in: "path", required: true, schema });
    return `/{${name}}`;
  });
  return [template.join(""), parameters];
}

function operationOf(
  { description, auth, signature }: HttpSourceOptions,
  payload: JsonSchema | undefined,
  inPath: object[],
  { parks, inbox }: RouteDefinition,
): object {
  const json = (schema: JsonSchema): object => ({ "application/json": { schema } });
  const problem = (description: string): object => ({
    description,
    content: json({ $ref: "#/components/schemas/Problem" }),
  });
  const name = signature && signatureHeaderOf(signature);
  const inHeader = name ? [{ name, in: "header", required: true, schema: { type: "string" } }] : [];
  return {
    description,
    parameters: [...inPath, ...inHeader],
    requestBody: payload && { required: true, content: json(payload) },
    security: auth && [{ bearer: [] }],
    responses: {
      200: inbox ? undefined : { description: "The route's final body." },
      202: parks && {
        description: "The message is stored, and runs later.",
        content: json({ type: "object", properties: { id: { type: "string" } }, required: ["id"] }),
      },
      400: payload && problem("The payload does not match the schema."),
      401: (auth || signature) && problem("The credentials are missing or not valid."),
      default: problem("The request was refused, or failed."),
    },
  };
}
