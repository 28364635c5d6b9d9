// What a job must do, said as plainly as possible: one thing after another, with no waiting.
// A failure is thrown as a list of { kind, reported }.
import { faultSchedule, pure, textOf } from "./generate.ts";

/** Gives, for the first run and for a replay of its letters, what arrived where and which letters are left. */
export function reference(job, bodies) {
  const faults = faultSchedule(job.seed);
  const [caches, samples, delivered, undecided] = [new Map(), new Map(), new Set(), new Map()];
  let arrived = [], letters = [];
  const parked = [];

  function call(node, body) {
    const kind = faults.of(node, body);
    if (kind) throw [{ kind, reported: false }];
  }

  /** Runs steps for one message, child, copy, call or tap, and offers its failures to `error()`. */
  function execute(steps, ex, from) {
    const run = { ...from, outcome: "completed", failures: [], recovered: false, recoveries: 0 };
    try {
      if (runSteps(steps, ex, run, []) === "dropped") run.outcome = "dropped";
    } catch (failures) {
      const handles = run.hasHandler && run.role !== "copy";
      for (const { kind, reported } of failures) {
        if (handles && !reported) arrived.push(`error() got ${kind}`);
        if (handles && !reported && kind === "soft") continue;
        run.failures.push({ kind, reported: reported || run.role !== "copy" });
      }
      if (run.failures.length > 0) run.outcome = "failed";
      else run.recovered = true, run.recoveries++;
    }
    if (run.waiter) run.waiter.recoveries += run.recoveries;
    decideKeys(run);
    return run;
  }

  /** A dedupe key commits if its own steps ended well, and then those of each aggregate that awaits it. */
  function decideKeys(run) {
    for (const [key, hold] of undecided) {
      if (hold.run !== run) continue;
      const badly = run.outcome === "failed" || run.recovered ||
        (hold.isOwn && (run.outcome === "dropped" || run.recoveries > hold.recoveries));
      if (!badly && run.isAggregated) undecided.set(key, { run: run.waiter, isOwn: false });
      else {
        undecided.delete(key);
        if (!badly) delivered.add(key);
      }
    }
  }

  /** `following` are the steps after the choice that these are a branch of. */
  function runSteps(steps, ex, run, following) {
    for (const [at, node] of steps.entries()) {
      const rest = [...steps.slice(at + 1), ...following];
      const verdict = node.kind === "split"
        ? split(node, ex, run)
        : wrapped(node, ex, run, rest, (trial) => operate(node, trial, run, rest));
      if (verdict) return verdict;
    }
  }

  /** An attempt works on a copy. If it fails, the exchange and the undecided keys are as before. */
  function attempt(ex, work) {
    const [trial, keysBefore] = [{ ...ex }, new Set(undecided.keys())];
    try {
      const verdict = work(trial);
      return Object.assign(ex, trial), verdict;
    } catch (failures) {
      for (const key of undecided.keys()) if (!keysBefore.has(key)) undecided.delete(key);
      throw failures;
    }
  }

  function wrapped(node, ex, run, rest, work, [wrapper, ...inner] = node.wrappers) {
    const next = (trial) => wrapped(node, trial, run, rest, work, inner);
    if (!wrapper) return work(ex);
    if (!["retry", "durableRetry", "onError"].includes(wrapper)) return next(ex);
    try {
      return node.kind === "split" ? next(ex) : attempt(ex, next);
    } catch (failures) {
      if (wrapper === "onError") {
        const left = failures.filter(({ kind }) => kind !== "soft");
        if (left.length > 0) throw left;
        return undefined;
      }
      if (failures.every(({ kind }) => kind === "timeout") || run.secondTryOf === node) {
        throw failures;
      }
      if (wrapper === "durableRetry") return park(ex, run, [node, ...rest], node);
      return node.kind === "split" ? next(ex) : attempt(ex, next);
    }
  }

  function park(ex, { isReplay }, steps, secondTryOf) {
    parked.push({ ex: { ...ex }, steps, secondTryOf, isReplay });
    return "parked";
  }

  /** What the node's function gives, from the cache if it has one. */
  function produce(node, body, compute) {
    const key = `${node.id} ${body[node.key]}`;
    if (!node.wrappers.includes("cache") || !caches.has(key)) {
      call(node, body), caches.set(key, compute(node, body));
    }
    return caches.get(key);
  }

  function operate(node, ex, run, rest) {
    const { body } = ex;
    const below = (role, more) => ({
      role,
      waiter: run,
      hasHandler: run.hasHandler,
      isReplay: run.isReplay,
      ...more,
    });
    switch (node.kind) {
      case "transform":
      case "process":
        call(node, body);
        return pure.drops(node, body) ? "dropped" : void (ex.body = pure.stamp(node, body));
      case "map":
        call(node, body);
        return void (ex.body = { id: body.id, customer: body.customer, trail: node.id });
      case "validate":
      case "schema":
        return call(node, body);
      case "header":
        return void (ex.tag = produce(node, body, pure.lookUp));
      case "enrich":
        return void (ex.body = { ...body, [node.id]: produce(node, body, pure.lookUp) });
      case "filter":
        return produce(node, body, pure.keeps) ? undefined : "dropped";
      case "to":
        return call(node, body), void arrived.push(pure.seen(node, body, ex.tag));
      case "tap":
        return void execute(
          [{ ...node, kind: "to" }],
          { ...ex },
          below("tap", { waiter: undefined }),
        );
      case "sample":
        if (run.isReplay) return undefined;
        samples.set(node, (samples.get(node) ?? 0) + 1);
        return samples.get(node) % 2 === 0 ? undefined : "dropped";
      case "debounce":
        return undefined;
      case "dedupe": {
        const key = `${node.id} ${body[node.key]}`;
        if (delivered.has(key) || undecided.has(key)) return "dropped";
        return void undecided.set(key, { run, isOwn: true, recoveries: run.recoveries });
      }
      case "wait":
        return park(ex, run, rest);
      case "waitFor":
        return park({ ...ex, body: { ...body, [node.id]: null } }, run, rest);
      case "choice":
        return runSteps(node.branches[pure.branchOf(node, body)] ?? [], ex, run, rest);
      case "loop":
        return runSteps(node.steps, ex, run, []) ?? runSteps(node.steps, ex, run, []);
      case "multicast":
        return join(node.branches.map((steps) => execute(steps, { ...ex }, below("copy"))), []);
      case "direct": {
        const called = { ...ex };
        const { outcome, failures } = execute(
          node.steps,
          called,
          below("call", { hasHandler: node.hasHandler }),
        );
        if (outcome === "failed") throw failures.map(({ kind }) => ({ kind, reported: false }));
        return outcome === "dropped" ? outcome : void (ex.body = called.body);
      }
    }
  }

  function join(runs, more) {
    const failures = [...runs.flatMap(({ failures }) => failures), ...more];
    if (failures.length > 0) throw failures;
  }

  /** The wrappers cover the splitter, not the children. A generator fails after its first item. */
  function split(node, ex, run) {
    const items = node.ofBatch ? ex.body : pure.itemsOf(node, ex.body);
    const children = [];
    const runUpTo = (count) => {
      for (const body of items.slice(children.length, count)) {
        const child = { ...ex, body };
        const { hasHandler, isReplay } = run;
        const from = {
          role: "child",
          waiter: run,
          hasHandler,
          isReplay,
          isAggregated: node.aggregates,
        };
        children.push({ ...execute(node.steps, child, from), body: child.body });
      }
    };
    let own = [];
    try {
      wrapped(node, ex, run, [], () => {
        if (node.isGenerator) runUpTo(1);
        if (!node.ofBatch) call(node, ex.body);
        runUpTo(Infinity);
      });
    } catch (failures) {
      own = failures;
    }
    join(children, own);
    const survivors = children.filter(({ outcome, recovered }) =>
      outcome === "completed" && !recovered
    );
    if (node.aggregates) ex.body = pure.joined(ex.body.id, survivors.map(({ body }) => body));
  }

  /** Runs a message and all that it parks. Each that fails is a letter, from where it began. */
  function deliver(first) {
    for (let next = first; next; next = parked.shift()) {
      const { ex, steps, secondTryOf, isReplay } = next;
      const { outcome } = execute(steps, { ...ex }, {
        role: "message",
        hasHandler: job.hasHandler,
        secondTryOf,
        isReplay,
      });
      if (outcome !== "failed") continue;
      for (const body of steps[0]?.ofBatch ? ex.body : [ex.body]) {
        letters.push({ body, tag: ex.tag, steps });
      }
    }
  }

  function endOfRound() {
    const result = {
      arrived: arrived.sort(),
      letters: letters.map(({ body }) => textOf(body)).sort(),
    };
    [arrived, letters] = [[], []];
    faults.round++;
    return result;
  }

  const steps = job.batch
    ? [{ kind: "split", ofBatch: true, wrappers: [], steps: job.steps }]
    : job.steps;
  for (let at = 0; at < bodies.length; at += job.batch ? 2 : 1) {
    deliver({ ex: { body: job.batch ? bodies.slice(at, at + 2) : bodies[at] }, steps });
  }
  const toReplay = letters.toSorted((a, b) => textOf(a.body) < textOf(b.body) ? -1 : 1);
  const first = endOfRound();
  for (const { body, tag, steps } of toReplay) {
    deliver({ ex: { body: steps[0]?.ofBatch ? [body] : body, tag }, steps, isReplay: true });
  }
  return [first, endOfRound()];
}
