// What the tests' own clients need of the package's files, as source or as built.
const [root, ending] = globalThis.Deno ? ["", "ts"] : ["node_modules/@waycraft/waycraft/", "js"];
const load = (name) =>
  import(new URL(`../../${root}adapters/rpc/${name}.${ending}`, import.meta.url).href);

export const { Health } = await load("gen/grpc/health/v1/health_pb");
export const v1 = await load("gen/grpc/reflection/v1/reflection_pb");
export const v1alpha = await load("gen/grpc/reflection/v1alpha/reflection_pb");
export const { destroyLateOnDeno, mendOnDeno } = await load("deno_quirks");
