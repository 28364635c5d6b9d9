// Imports run one way. Type imports count, since they tie files together for a reader too.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { test } from "node:test";
import { repoPath } from "../support/cli.ts";

const ENGINE = ["exchange", "pipeline", "execution", "intake", "route", "stored", "context"];
const BELOW_THE_ENGINE = /^src\/(api|values|state|logging|resilience|platform|events|\w+\.ts)/;

const files = ["src", "adapters", "tools"].flatMap((top) =>
  readdirSync(repoPath(top), { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".ts")).map((name) => `${top}/${name}`)
);
const imports = new Map([...files, "mod.ts"].map((file) => {
  const found = readFileSync(repoPath(file), "utf8")
    .matchAll(/^(?:import|export|\})[^\n]*from "(\.[^"]+)";/gm);
  return [file, Array.from(found, ([, path]) => posix.join(posix.dirname(file), path))];
}));

function importsWhere(isWrong) {
  return [...imports].flatMap(([from, all]) =>
    all.filter((to) => isWrong(from, to)).map((to) => `${from} imports ${to}`)
  );
}

test("the core imports no adapter or tool, and no adapter imports a tool", () => {
  const rank = (file) => ["src", "adapters", "mod.ts", "tools"].indexOf(file.split("/")[0]);
  assert.ok(imports.get("mod.ts").length > 20);
  assert.deepEqual(importsWhere((from, to) => rank(to) > rank(from)), []);
});

test("adapters and tools do not import the engine", () => {
  const isOutside = (file) => /^(adapters|tools)\//.test(file);
  assert.deepEqual(importsWhere((from, to) => isOutside(from) && to.includes("src/engine/")), []);
});

test("NATS and RabbitMQ know the bus only by its contract and the parts that brokers share", () => {
  const isBroker = (file) => /^adapters\/(nats|amqp|bus\/broker)\//.test(file);
  const isInternal = (file) =>
    file.startsWith("adapters/") && !isBroker(file) && file !== "adapters/bus/adapter.ts";
  assert.deepEqual(importsWhere((from, to) => isBroker(from) && isInternal(to)), []);
});

test("each layer of the engine uses only those before it", () => {
  const rank = (file) =>
    BELOW_THE_ENGINE.test(file)
      ? -1
      : file.startsWith("src/engine/")
      ? ENGINE.indexOf(file.split("/")[2])
      : ENGINE.length;
  for (const file of files.filter((file) => file.startsWith("src/engine/"))) {
    assert.ok(rank(file) >= 0, `${file} is in no layer`);
  }
  assert.deepEqual(
    importsWhere((from, to) => rank(from) < ENGINE.length && rank(to) > rank(from)),
    [],
  );
});

test("there is no import cycle outside src/api", () => {
  const finished = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) {
      const cycle = path.slice(path.indexOf(file));
      assert.ok(cycle.every((each) => each.startsWith("src/api/")), cycle.join(" imports "));
    } else if (!finished.has(file)) {
      for (const next of imports.get(file) ?? []) visit(next, [...path, file]);
      finished.add(file);
    }
  };
  for (const file of files) visit(file, []);
});
