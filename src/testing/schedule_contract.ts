import { scheduleOf } from "../state/basic_schedule.ts";
import { encodeValue } from "../state/codec.ts";
import {
  NEVER,
  type Schedule,
  type ScheduleChange,
  type ScheduleEntry,
} from "../state/schedule.ts";
import type { StateStore } from "../state/store.ts";
import { ensure, ensureEqual, eventually } from "./contract_case.ts";

const SHORT_MS = 40;
const LONG_MS = 60_000;

type Check = () => Promise<void>;
/** Makes a new entry's change, and the name of an entry or a queue, apart from other checks'. */
interface Names {
  at(name: string): string;
  put(key: string, fields?: Partial<ScheduleChange>): ScheduleChange;
}

const keysOf = (entries: ScheduleEntry[]): string[] => entries.map(({ key }) => key.split("/")[1]);

/** The checks of parked messages. A store with no `schedule` passes them through its other members. */
export function scheduleChecks(
  withStore: (body: (store: StateStore, space: string) => Promise<void>) => Check,
): Record<string, Check> {
  const check = (body: (schedule: Schedule, names: Names) => Promise<void>): Check =>
    withStore((store, space) => {
      const at = (name: string): string => `${space}/${name}`;
      const put: Names["put"] = (key, fields) => (
        { key: at(key), expect: undefined, version: "v1", value: key, queue: at("q"), ...fields }
      );
      return body(scheduleOf(store), { at, put });
    });

  return {
    "commits all changes or none": check(async (schedule, { at, put }) => {
      const value = encodeValue("é😀\0\ud800'\\");
      ensure(await schedule.commit([put("a", { value }), put("b")]), "new entries must be taken");
      for (const stale of [put("a"), put("a", { expect: "v0" }), put("x", { expect: "v1" })]) {
        const others = [put("c"), put("b", { expect: "v1", value: null })];
        ensure(!await schedule.commit([...others, stale]), "a wrong version must be refused");
      }
      ensureEqual(
        keysOf(await schedule.list(at("q"), 9)),
        ["a", "b"],
        "the entries after refusals",
      );
      const kept = put("a", {
        expect: "v1",
        version: "v2",
        value: undefined,
        queue: at("r"),
        claims: 3,
      });
      ensure(
        await schedule.commit([kept, put("b", { expect: "v1", value: null })]),
        "right versions must be taken",
      );
      const found = await schedule.get(at("a"));
      ensureEqual([found?.value, found?.version, found?.queue, found?.claims], [
        value,
        "v2",
        at("r"),
        3,
      ], "a moved entry");
      ensureEqual(
        [await schedule.get(at("b")), await schedule.count(at("q"))],
        [undefined, 0],
        "a deleted entry",
      );
    }),
    "lets one of several commits to an entry win": check(async (schedule, { put }) => {
      for (const [round, expect] of [undefined, "r0"].entries()) {
        const racing = [1, 2, 3, 4, 5].map(() =>
          schedule.commit([put("a", { expect, version: `r${round}` })])
        );
        ensureEqual((await Promise.all(racing)).filter(Boolean).length, 1, "the count of winners");
      }
    }),
    "claims what is due, by due time and then version": check(async (schedule, { at, put }) => {
      await schedule.commit([
        put("a", { version: "v3", dueAt: 2000 }),
        put("b", { version: "v2", dueAt: 2000 }),
        put("c", { version: "v9", dueAt: 1000 }),
        put("d"),
        put("later", { dueInMs: LONG_MS * 2 }),
        put("never", { dueAt: NEVER }),
        put("elsewhere", { queue: at("r") }),
      ]);
      const first = await schedule.claim(at("q"), 3, LONG_MS, "mine");
      ensureEqual(keysOf(first), ["c", "b", "a"], "the first claim");
      ensureEqual(
        [first[0].value, first[0].version, first[0].claims],
        ["c", "mine", 1],
        "a claimed entry",
      );
      ensureEqual(
        keysOf(await schedule.claim(at("q"), 9, LONG_MS, "next")),
        ["d"],
        "the second claim",
      );
      const listed = await schedule.list(at("q"), Infinity);
      ensureEqual(
        [keysOf(listed).slice(4), listed[5].dueAt],
        [["later", "never"], NEVER],
        "the end of the list",
      );
      const heads = (await schedule.queues()).filter(({ queue }) => queue.startsWith(at("")))
        .map(({ queue, dueInMs }) => [queue, dueInMs > 0]).sort();
      ensureEqual(
        heads,
        [[at("q"), true], [at("r"), false]],
        "the queues, and whether each must wait",
      );
    }),
    "gives an entry to one claim at a time, until that lapses": check(
      async (schedule, { at, put }) => {
        await schedule.commit([put("a"), put("b"), put("c")]);
        const claims = await Promise.all(
          ["w", "x", "y", "z"].map((v) => schedule.claim(at("q"), 3, LONG_MS, v)),
        );
        ensureEqual(keysOf(claims.flat()).sort(), ["a", "b", "c"], "all that was claimed");
        await schedule.commit([put("d")]);
        await schedule.claim(at("q"), 1, SHORT_MS, "gone");
        await eventually(
          async () => (await schedule.claim(at("q"), 1, LONG_MS, "next")).length > 0,
          "a claim must lapse",
        );
        ensureEqual((await schedule.get(at("d")))?.claims, 2, "the count of claims");
        ensure(
          !await schedule.commit([put("d", { expect: "gone", value: null })]),
          "a lapsed claim must be refused",
        );
      },
    ),
    "forgets an entry after its time, unless it is written again": check(
      async (schedule, { at, put }) => {
        const brief = { queue: undefined, ttlMs: 400 };
        await schedule.commit([put("kept", brief)]);
        await schedule.commit([put("kept", { queue: undefined, expect: "v1" })]);
        await schedule.commit([put("a", brief)]);
        await eventually(async () => !await schedule.get(at("a")), "an entry must expire");
        ensure(await schedule.get(at("kept")), "an entry that was written again must stay");
        ensure(await schedule.commit([put("a", { value: "new" })]), "an expired key must be free");
        ensureEqual((await schedule.get(at("a")))?.value, "new", "the new entry");
      },
    ),
  };
}
