import { fieldOf } from "../errors.ts";
import type { StateStore } from "../state/store.ts";
import type { MaybePromise } from "../values/maybe_promise.ts";
import { casesOf, type ContractCase, ensure, ensureEqual, eventually } from "./contract_case.ts";
import { scheduleChecks } from "./schedule_contract.ts";

const SHORT_MS = 40;
const LONG_MS = 60_000;

function awkwardValues(): unknown[] {
  return [
    0,
    -0,
    "",
    false,
    null,
    NaN,
    -Infinity,
    "a\0b\ud800é😀",
    2n ** 80n,
    new Date(86_400_001),
    [undefined],
    Uint8Array.of(0, 255, 1),
    Float64Array.of(0.5),
    new Set([1, "1"]),
    new Map([[{ a: 1n }, [new Date(0)]]]),
    { $: "Date", v: 1 },
    JSON.parse('{"__proto__":{"x":1}}'),
  ];
}

/** The checks that every `StateStore` must pass. `make` is called once for each, and may share a server. */
export function stateStoreContract(make: () => MaybePromise<StateStore>): ContractCase[] {
  const check =
    (body: (store: StateStore, space: string) => Promise<void>) => async (): Promise<void> => {
      const store = await make();
      try {
        await body(store, `contract:${crypto.randomUUID()}`);
      } finally {
        await store.close();
      }
    };
  const keysOf = async (
    ...given: [StateStore, string, { after?: string; limit?: number }?]
  ): Promise<string[]> => (await given[0].list(given[1], given[2])).map(({ key }) => key);

  return casesOf({
    "sets, replaces and deletes": check(async (store, space) => {
      ensureEqual(await store.get(space, "k"), undefined, "a missing key");
      await store.set(space, "k", 1);
      await store.set(space, "k", 2);
      ensureEqual(await store.get(space, "k"), 2, "a replaced value");
      ensureEqual(
        [await store.delete(space, "k"), await store.delete(space, "k")],
        [true, false],
        "two deletes",
      );
      ensureEqual(await store.get(space, "k"), undefined, "a deleted key");
    }),
    "gives values back whole, as copies": check(async (store, space) => {
      const given = awkwardValues();
      await store.set(space, "k", given);
      given.pop();
      (await store.get(space, "k") as unknown[]).pop();
      ensureEqual(await store.get(space, "k"), awkwardValues(), "the value");
    }),
    "refuses a value that it cannot keep whole": check(async (store, space) => {
      const error = await store.set(space, "k", { run() {} }).catch((error) => error);
      ensureEqual(fieldOf(error, "code"), "RC6007", "the error's code");
      ensureEqual(await store.get(space, "k"), undefined, "the refused key");
    }),
    "keeps spaces apart, whatever their names hold": check(async (store, space) => {
      await store.set(`${space}:a`, "b:c", 1);
      await store.set(`${space}:a:b`, "c", 2);
      ensureEqual(await store.list(`${space}:a`), [{ key: "b:c", value: 1 }], "one space");
      ensureEqual(
        [await keysOf(store, `${space}*`), await keysOf(store, `${space}%`)],
        [[], []],
        "a pattern's",
      );
    }),
    "lists in key order, in pages": check(async (store, space) => {
      for (const key of ["b", "a-", "B", "a", "10", "9"]) await store.set(space, key, key);
      ensureEqual(
        await keysOf(store, space, { limit: 4 }),
        ["10", "9", "B", "a"],
        "the first page",
      );
      ensureEqual(
        await keysOf(store, space, { after: "a", limit: 4 }),
        ["a-", "b"],
        "the second page",
      );
    }),
    "forgets a value after its time, unless it is set again": check(async (store, space) => {
      await store.set(space, "kept", 1, { ttlMs: SHORT_MS });
      await store.set(space, "kept", 2);
      await store.set(space, "long", 3, { ttlMs: LONG_MS });
      await store.set(space, "brief", 4, { ttlMs: SHORT_MS });
      await eventually(
        async () => await store.get(space, "brief") === undefined,
        "a value must expire",
      );
      ensureEqual(
        await keysOf(store, space, { limit: 2 }),
        ["kept", "long"],
        "the keys that are left",
      );
    }),
    "gives a lease to one owner at a time": check(async (store, space) => {
      const owners = ["a", "b", "c", "d", "e"];
      const won = await Promise.all(
        owners.map((owner) => store.acquire(space, "k", owner, LONG_MS)),
      );
      ensureEqual(won.filter(Boolean).length, 1, "the count of winners");
      const winner = owners[won.indexOf(true)];
      ensure(await store.acquire(space, "k", winner, LONG_MS), "the owner must be able to renew");
      await store.release(space, "k", "other");
      ensure(!await store.acquire(space, "k", "other", LONG_MS), "only the owner may release");
      ensureEqual(await store.list(space), [], "the values beside a lease");
      await store.release(space, "k", winner);
      ensure(await store.acquire(space, "k", "other", LONG_MS), "a released lease must be free");
    }),
    "lets a lease lapse": check(async (store, space) => {
      ensure(await store.acquire(space, "k", "gone", SHORT_MS), "a free lease must be given");
      await eventually(() => store.acquire(space, "k", "next", LONG_MS), "a lease must lapse");
    }),
    ...scheduleChecks(check),
    "works again after close": check(async (store, space) => {
      await store.set(space, "before", 1);
      await store.close();
      await store.set(space, "after", 2);
      ensureEqual(await store.get(space, "after"), 2, "a value set after close()");
      if (store.durable) {
        ensureEqual(await store.get(space, "before"), 1, "a value set before close()");
      }
    }),
  });
}
