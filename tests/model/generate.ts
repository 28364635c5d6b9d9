// A random job as plain data: a route, its input, and when each of its functions fails.
import { seeded } from "../support/random.ts";

const LEAVES = [
  "transform",
  "map",
  "process",
  "header",
  "enrich",
  "filter",
  "validate",
  "schema",
  "to",
  "to",
  "tap",
];
const NESTED = ["choice", "multicast", "split", "split", "loop", "direct"];
const PASSIVE = ["delay", "throttle", "circuitBreaker", "bulkhead"];

function hash(text) {
  let sum = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) sum = Math.imul(sum ^ text.charCodeAt(at), 0x01000193);
  return seeded(sum).next();
}

export const textOf = (body) => JSON.stringify(body, Object.keys(body).sort());

/**
 * What one call of a node's function does: nothing special, or fail as "soft" (which handlers
 * recover), as "hard" (which they rethrow), or by a "timeout". It depends only on the body, the
 * round, and how often that call was made before, so it is the same in whatever order calls come.
 */
export function faultSchedule(seed) {
  const calls = new Map();
  const schedule = {
    round: 0,
    of(node, body) {
      const call = `${seed} ${node.id} ${schedule.round} ${textOf(body)}`;
      calls.set(call, (calls.get(call) ?? 0) + 1);
      if (hash(call) > 0.12 / (1 + schedule.round)) return undefined;
      if (calls.get(call) > 1 && hash(`${call} lasts`) < 0.6) return undefined;
      if (node.wrappers.includes("timeout") && hash(`${call} hangs`) < 0.4) return "timeout";
      return hash(`${call} kind`) < 0.5 ? "soft" : "hard";
    },
  };
  return schedule;
}

/** A choice that a node makes from a text alone. */
export const roll = (node, text) => hash(`${node.id} ${text}`);

/**
 * An "ordered" job runs one message at a time, and shares cache and dedupe keys between messages.
 * The others run many at once or park them, and so use only keys whose order does not matter.
 */
export function generate(seed) {
  const random = seeded(seed);
  const ordered = random.chance(0.55);
  const parks = !ordered && random.chance(0.6);
  let ids = 0;

  function node(depth, place) {
    const extra = [
      ...place.inCallee ? [] : ["dedupe", "dedupe"],
      ...ordered ? ["sample"] : [],
      ...ordered && place.isTop ? ["debounce"] : [],
      ...place.mayPark ? ["wait", "waitFor"] : [],
    ];
    const kind = random.pick(depth > 0 && random.chance(0.5) ? NESTED : [...LEAVES, ...extra]);
    const made = {
      id: `n${ids++}`,
      kind,
      wrappers: [],
      key: ordered && random.chance(0.7) ? "customer" : "id",
    };
    const add = (odds, name) => random.chance(odds) && made.wrappers.push(name);
    const isCall = LEAVES.includes(kind) && kind !== "tap";
    if (isCall || NESTED.includes(kind)) {
      add(0.2, "onError");
      if (["enrich", "header", "filter"].includes(kind)) add(0.6, "cache");
      add(
        0.25,
        isCall && place.mayPark && !made.wrappers.includes("cache") && random.chance(0.6)
          ? "durableRetry"
          : "retry",
      );
      if (isCall) add(0.15, "timeout");
    }
    if (kind !== "debounce" && random.chance(0.15)) made.wrappers.unshift(random.pick(PASSIVE));

    const inside = (mayPark, more) =>
      steps(depth - 1, { ...place, isTop: false, mayPark: place.mayPark && mayPark, ...more });
    if (kind === "choice") made.branches = [0, 1].map(() => inside(made.wrappers.length === 0));
    if (kind === "multicast") made.branches = [inside(false), inside(false)];
    if (kind === "loop") made.steps = inside(false);
    if (kind === "direct") {
      Object.assign(made, {
        steps: inside(false, { inCallee: true }),
        hasHandler: random.chance(0.3),
      });
    }
    if (kind === "split") {
      Object.assign(made, { aggregates: random.chance(0.4), isGenerator: random.chance(0.5) });
      made.steps = inside(!made.aggregates);
    }
    return made;
  }

  function steps(depth, place) {
    const list = Array.from({ length: random.int(1, 3) }, () => node(depth, place));
    return [...list, { id: `n${ids++}`, kind: "to", wrappers: [] }];
  }

  const batch = !ordered && !parks && random.chance(0.4);
  return {
    seed,
    ordered,
    batch,
    inbox: parks && random.chance(0.4),
    concurrency: !ordered && random.chance(0.6) ? 3 : undefined,
    hasHandler: random.chance(0.6),
    steps: steps(random.int(1, 3), { isTop: true, mayPark: parks }),
    bodies: Array.from(
      { length: 6 },
      (_, n) => ({ id: `m${n}`, customer: random.int(0, 2), trail: "" }),
    ),
    stopAfter: random.chance(0.25) ? random.int(1, 5) : undefined,
    isTraced: random.chance(0.3),
    store: random.pick(["basic", "sqlite"]),
  };
}

/** What the functions of the nodes compute. The route and the reference both call these. */
export const pure = {
  stamp: (node, body) => ({ ...body, trail: `${body.trail} ${node.id}` }),
  drops: (node, body) => roll(node, body.id) < 0.08,
  lookUp: (node, body) => `${node.id}:${body[node.key]}`,
  keeps: (node, body) => roll(node, body[node.key]) < 0.8,
  branchOf: (node, body) => Math.floor(roll(node, body.id) * 2.5),
  itemsOf: (node, body) =>
    Array.from({ length: Math.floor(roll(node, body.id) * 4) }, (_, n) => (
      { ...body, id: `${body.id}.${node.id}.${n}`, customer: (body.customer + n) % 3 }
    )),
  joined: (id, bodies) => ({ id, customer: bodies.length % 3, trail: bodies.map(textOf).join() }),
  seen: (node, body, tag) => `${node.id} got ${textOf(body)} tagged ${tag}`,
};
