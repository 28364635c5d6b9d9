import type { Settlement } from "../../api/adapter.ts";
import type { CraftContext } from "../../api/context.ts";
import type { DeadLetter } from "../../api/dead_letters.ts";
import type { Exchange } from "../../api/exchange.ts";
import { fieldOf, messageOf } from "../../errors.ts";
import { HeadersKeys } from "../../headers.ts";
import { redactText } from "../../logging/redact.ts";
import { newerFormat } from "../../state/codec.ts";
import { LETTERS } from "../../state/store.ts";
import { sortableId } from "../../values/sortable_id.ts";
import { failedStepOf } from "../exchange/failed_step.ts";
import type { Ending, Original } from "../intake/intake_route.ts";
import type { RouteRuntime } from "../pipeline/route_runtime.ts";

/** Version 2 is for letters that have `resumeAt`, which an older release would replay wrongly. */
const versionFor = ({ resumeAt }: Pick<DeadLetter, "resumeAt">): number => resumeAt ? 2 : 1;

/** Reads and writes the dead letters in a context's state store. */
export class LetterStore {
  /** How many this context has stored. */
  added = 0;
  readonly #context: CraftContext;

  constructor(context: CraftContext) {
    this.#context = context;
  }

  /** Resolves with whether the message is safely stored. */
  async add(route: RouteRuntime, original: Original, ending: Ending): Promise<boolean> {
    const { exchange } = ending;
    try {
      await this.put(route, this.make(route, original, ending), exchange);
      return true;
    } catch (error) {
      const what = "The failed message could not be stored, and stays unacknowledged";
      exchange.logger.error({ err: error }, `${what}: ${messageOf(error)}`);
      this.#context.emit("error", { error, route, exchange });
      return false;
    }
  }

  make(route: RouteRuntime, original: Original, ending: Ending): DeadLetter {
    const { CORRELATION_ID } = HeadersKeys;
    const failure = failureOf(route, ending);
    return {
      version: versionFor(original),
      id: sortableId(),
      routeId: route.id,
      ...original,
      headers: { [CORRELATION_ID]: ending.exchange.headers[CORRELATION_ID], ...original.headers },
      attempts: 1,
      failedAt: failure.lastFailedAt,
      ...failure,
    };
  }

  async put(route: RouteRuntime, letter: DeadLetter, exchange?: Exchange): Promise<void> {
    await this.#context.state.set(LETTERS, letter.id, letter);
    this.added++;
    route.events.topic("deadLetter:stored").emit({ routeId: route.id, id: letter.id }, exchange);
  }

  async get(id: string): Promise<DeadLetter | undefined> {
    const value = await this.#context.state.get(LETTERS, id);
    return value === undefined ? undefined : checked(value);
  }

  delete(id: string): Promise<boolean> {
    return this.#context.state.delete(LETTERS, id);
  }
}

export function checked(value: unknown): DeadLetter {
  const letter = value as DeadLetter;
  if (letter.version > versionFor(letter)) {
    throw newerFormat(`Dead letter ${letter.id}`, letter.version, versionFor(letter));
  }
  return letter;
}

export function failureOf(
  route: RouteRuntime,
  { exchange, error }: Pick<Settlement, "exchange" | "error">,
): Pick<DeadLetter, "step" | "stepId" | "error" | "lastFailedAt"> {
  const described: DeadLetter["error"] = {
    name: String(fieldOf(error, "name") ?? "Error"),
    message: redactText(messageOf(error)),
  };
  for (const name of ["code", "stack"] as const) {
    const value = fieldOf(error, name);
    if (value !== undefined) described[name] = redactText(String(value));
  }
  const step = String(exchange.headers[HeadersKeys.OPERATION]);
  const stepId = failedStepOf(route, exchange, error);
  return { step, ...stepId && { stepId }, error: described, lastFailedAt: new Date() };
}
