/** The module of a path. Those that park messages share one. */
export const importPath = (name) =>
  import(/^(inbox|wait)-/.test(name) ? "./parked.ts" : `./paths/${name}.ts`);
