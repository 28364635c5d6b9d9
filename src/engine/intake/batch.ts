import type { ExchangeHeaders } from "../../api/exchange.ts";
import type { StepOutline } from "../../api/route.ts";
import { DIRECT_ADAPTER_ID } from "../../routes.ts";
import { copy } from "../../values/copy.ts";
import { after, deferred, type MaybePromise } from "../../values/maybe_promise.ts";
import { Execution, type Owner } from "../execution/execution.ts";
import type { IntakeRoute } from "./intake_route.ts";
import type { Message } from "./message.ts";

type Room = Promise<unknown> | undefined;

/** Runs messages as one exchange that all of them settle with. Returns a promise of room, or nothing. */
export function runBatch(route: IntakeRoute, messages: Message[]): Room {
  return after(accepted(route, messages), (members) => {
    return start(
      route,
      members,
      (message) => message.body,
      (execution) => settle(members, execution),
    );
  }) as Room;
}

/**
 * Runs dead letters as a batch. If it fails, each half is tried by itself, down to single letters,
 * so that a bad one keeps no other from being delivered.
 */
export async function replayBatch(route: IntakeRoute, messages: Message[]): Promise<void> {
  const tryTogether = async (members: Member[]): Promise<void> => {
    const { promise, resolve } = deferred<Execution>();
    start(route, members, ({ body }) => copy(body), resolve);
    const execution = await promise;
    if (
      execution.outcome !== "failed" || members.length === 1 || route.context.status !== "running"
    ) {
      return await settle(members, execution);
    }
    const half = Math.ceil(members.length / 2);
    await tryTogether(members.slice(0, half));
    await tryTogether(members.slice(half));
  };
  const members = await accepted(route, messages);
  if (mayDeliverAndFail(route.definition.steps)) {
    for (const member of members) await tryTogether([member]);
  } else if (members.length > 0) await tryTogether(members);
}

/** Whether a batch that fails may have delivered some letters, which each halving would repeat. */
function mayDeliverAndFail(steps: readonly StepOutline[]): boolean {
  return steps.some(({ operation, branches, adapterId }, at) =>
    branches !== undefined || adapterId === DIRECT_ADAPTER_ID ||
    (at < steps.length - 1 && ["to", "tap", "enrich", "process"].includes(operation))
  );
}

/** A message, with its body and headers as its source's `accept` left them. */
interface Member {
  message: Message;
  body: unknown;
  headers: ExchangeHeaders | undefined;
}

/** A message that the source's `accept` refuses fails alone, and is left out. */
function accepted(route: IntakeRoute, messages: Message[]): MaybePromise<Member[]> {
  const { source } = route.definition;
  if (!source.accept) {
    return messages.map((message) => ({ message, body: message.body, headers: message.headers }));
  }
  return (async () => {
    const members: Member[] = [];
    for (const message of messages) {
      const exchange = message.asExchange();
      try {
        await route.unlessForced(source.accept!(exchange));
        members.push({ message, body: exchange.body, headers: exchange.headers });
      } catch (error) {
        await message.fail(error);
      }
    }
    return members;
  })();
}

function start(
  route: IntakeRoute,
  members: Member[],
  bodyOf: (member: Member) => unknown,
  onEnd: Owner["onEnd"],
): Room {
  if (members.length === 0) return undefined;
  const { locals, replay } = members[0].message.options ?? {};
  const callers = members.flatMap(({ message: { options } }) => options?.caller ? options : []);
  const [bodies, headers] = [members.map(bodyOf), commonHeaders(members)];
  return new Execution(route, "message", { onEnd }, bodies, headers, undefined, {
    caller: callers.length > 0,
    acceptsParked: callers.every(({ acceptsParked }) => acceptsParked),
    locals,
    replay,
  })
    .start(route.pipeline);
}

function settle(members: Member[], execution: Execution): Promise<void> | undefined {
  if (execution.route.definition.exactlyOnce) {
    const batch = members.map(({ message }) => message);
    for (const message of batch) message.batch = batch;
    batch[0].staged = execution.staged;
  }
  const storing = members.map(({ message }) => message.onEnd(execution)).filter(Boolean);
  return storing.length > 0 ? Promise.all(storing).then(() => {}) : undefined;
}

/** A header that differs between messages, such as a row number, is not true of their batch. */
function commonHeaders(members: Member[]): ExchangeHeaders {
  return Object.fromEntries(
    Object.entries(members[0].headers ?? {})
      .filter(([name, value]) => members.every(({ headers }) => headers?.[name] === value)),
  );
}
