import assert from "node:assert/strict";
import { test } from "node:test";
import { context } from "@waycraft/waycraft";
import { seeded } from "../support/random.ts";

function hears(pattern, name) {
  const built = context().build();
  let heard = false;
  built.on(pattern, () => heard = true);
  built.emit(name);
  return heard;
}

/** The definition, which takes exponential time. */
function fits([first, ...rest], name) {
  if (first === undefined) return name.length === 0;
  if (first === "**") {
    return fits(rest, name) || (name.length > 0 && fits([first, ...rest], name.slice(1)));
  }
  return name.length > 0 && (first === "*" || first === name[0]) && fits(rest, name.slice(1));
}

test("random event patterns match as their definition says", () => {
  const random = seeded(11);
  const words = ["a", "a", "b", "", ".", "(", "a*", "__proto__", "*", "*", "**", "**"];
  const some = (least, from) =>
    Array.from({ length: least + random.int(0, 4) }, () => random.pick(from));
  let matched = 0;
  for (let round = 0; round < 5000; round++) {
    const [pattern, name] = [some(2, words), some(2, words)];
    const expected = fits(pattern, name);
    assert.equal(hears(pattern.join(":"), name.join(":")), expected, `${pattern} on ${name}`);
    matched += expected;
  }
  assert.ok(matched > 100);
});

test("a pattern of many wildcards ends on a long name", () => {
  assert.equal(hears(`${"**:a:".repeat(200)}b`, "a:".repeat(2000)), false);
});
