// A route that works on the memory store must find the same values in a durable one.
import assert from "node:assert/strict";
import { test } from "node:test";
import { memoryState } from "@waycraft/waycraft";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { withFolder } from "../support/temp.ts";

const STORES = { memoryState: () => memoryState(), sqliteState: (path) => sqliteState({ path }) };

class Order {
  id = 7;
  total() {}
}

for (const [name, make] of Object.entries(STORES)) {
  const withRoundTrip = (body) =>
    withFolder({}, async ({ path }) => {
      const state = make(path("s.db"));
      try {
        await body((value) => state.set("s", "k", value).then(() => state.get("s", "k")));
      } finally {
        await state.close();
      }
    });

  test(`${name} gives values back with their types`, () =>
    withRoundTrip(async (roundTrip) => {
      const twice = { n: 1 };
      const value = {
        at: new Date(5),
        bytes: Uint8Array.of(1),
        set: new Set([1n]),
        map: new Map([[{ $: 1 }, [undefined, -0, NaN]]]),
        url: new URL("https://a.example/"),
        pattern: /a/g,
        buffer: new ArrayBuffer(2),
        pair: [twice, twice],
      };
      const back = await roundTrip(value);
      assert.deepEqual(back, value);
      for (const key in value) assert.notEqual(back[key], value[key], key);
    }));

  test(`${name} keeps an instance as its data, and an error with its fields`, () =>
    withRoundTrip(async (roundTrip) => {
      assert.deepEqual(await roundTrip([new Order(), { toJSON: () => "9.50" }]), [
        { id: 7 },
        "9.50",
      ]);
      const error = await roundTrip(Object.assign(new RangeError("too far"), { code: 5 }));
      assert.ok(error instanceof Error);
      assert.deepEqual([error.name, error.message, error.code], ["RangeError", "too far", 5]);
    }));

  test(`${name} refuses what it cannot keep whole, and names it`, () =>
    withRoundTrip(async (roundTrip) => {
      const circle = [];
      circle.push({ circle });
      const refused = { "circular": circle, "symbol": [Symbol()], "WeakMap": new WeakMap() };
      for (const [word, value] of Object.entries(refused)) {
        await assert.rejects(roundTrip(value), { code: "RC6007", message: new RegExp(word) });
      }
    }));
}
