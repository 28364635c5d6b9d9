import { messageOf, RoutecraftError, show } from "../../../errors.ts";
import type { ScheduleEntry } from "../../../state/schedule.ts";
import { merge } from "../../../values/merge.ts";
import { parseWith } from "../../../values/standard_schema.ts";
import { WaitGroup } from "../../../values/wait_group.ts";
import type { DeliveryOptions } from "../../execution/execution.ts";
import type { ParkingRoute } from "../../route/shared.ts";
import type { Claim, Claims } from "./claims.ts";
import type { Notifications } from "./notifications.ts";
import { INBOX, queueOf } from "./record.ts";
import type { Writer } from "./writer.ts";

/** How many parked messages a route runs at once, unless it has a `concurrency()`. */
const DEFAULT_LIMIT = 10;
const HIGHEST_LIMIT = 5000;
/** A message that has been taken up this often without ending may be what kills the process. */
const SUSPECT_CLAIMS = 3;
const MAX_CLAIMS = 5;

/** What the runners of one context share. */
export interface RunnerServices {
  readonly writer: Writer;
  readonly claims: Claims;
  readonly notifications: Notifications;
  /** Says that a route has room again. */
  onRoom(): void;
}

/** Runs one route's claimed messages, and says how many more it has room for. */
export class Runner {
  readonly route: ParkingRoute;
  /** The queues of the places that the route has. */
  readonly queues: ReadonlySet<string>;
  readonly running = new WaitGroup();
  readonly #services: RunnerServices;
  readonly #limit: number;
  /** How many of the running messages count against the limit. */
  #counted = 0;
  /** Set while messages run one by one, because one of them may be what kills the process. */
  #isWary = false;

  constructor(route: ParkingRoute, services: RunnerServices) {
    const { source, concurrency, batch } = route.definition;
    this.route = route;
    this.#services = services;
    // With its inbox gone, a route can still run what was left there.
    const names = [INBOX, ...route.resumePoints.keys()];
    this.queues = new Set(names.map((name) => queueOf({ routeId: route.id, name })));
    const atOnce = concurrency?.limit ?? (source.selfContained || batch ? 1 : DEFAULT_LIMIT);
    this.#limit = Math.min(atOnce * (batch?.size ?? 1), HIGHEST_LIMIT);
  }

  get room(): number {
    const { count } = this.running;
    if (this.#isWary) return Math.max(1 - count, 0);
    return Math.max(Math.min(this.#limit - this.#counted, HIGHEST_LIMIT - count), 0);
  }

  /** Starts the messages of entries that the store has just given. */
  start(entries: ScheduleEntry[]): void {
    const { claims } = this.#services;
    const { context } = this.route;
    const held = entries.flatMap((entry) => {
      try {
        return claims.hold(entry) ?? [];
      } catch (error) {
        // It stays in the store, and is due again when this claim lapses.
        context.logger.error({ err: error }, `Parked message ${entry.key}: ${messageOf(error)}`);
        return [];
      }
    });
    // A suspect runs alone, so that the others do not become dead letters with it.
    const suspect = held.find(({ count }) => count >= SUSPECT_CLAIMS);
    this.#isWary = suspect !== undefined;
    for (const claim of held) {
      if (suspect && claim !== suspect) context.track(claims.putBack(claim));
    }
    // Nor may it take with it the writes that end the others.
    let order: Promise<unknown> | undefined = suspect && this.#services.writer.idle();
    for (const claim of suspect ? [suspect] : held) {
      const { key, answer } = claim.record;
      this.running.add();
      this.#counted++;
      if (key === undefined && !order) this.#offer(claim, {});
      else {
        // Decisions are stored together, and their messages still start in order.
        const deciding = key === undefined ? {} : this.#decide(claim, answer !== undefined);
        order = Promise.all([deciding, order]).then(([options]) => this.#offer(claim, options));
        context.track(order);
      }
    }
  }

  /** Puts the outcome of a `waitFor()` in the body. Gives nothing if the message does not go on. */
  async #decide(claim: Claim, isDecided: boolean): Promise<DeliveryOptions | undefined> {
    const { record } = claim;
    const { context, resumePoints } = this.route;
    const { schema } = resumePoints.get(record.name)!;
    const parse = async (value: unknown): Promise<unknown> =>
      schema ? await parseWith(schema, value, `The notification ${show(record.name)}`) : value;
    const isValid = (value: unknown): Promise<boolean> =>
      parse(value).then(() => true, (err) => {
        context.logger.warn(
          { err },
          `${messageOf(err)}. It is discarded, and the message waits on.`,
        );
        return false;
      });
    try {
      if (!isDecided && !await this.#services.notifications.decide(claim, isValid)) {
        return undefined;
      }
    } catch (err) {
      return void context.logger.error({ err }, `Parked message ${claim.key}: ${messageOf(err)}`);
    }
    const options: DeliveryOptions = {};
    let value = record.answer === "timeout" ? null : record.answer!.value;
    if (record.answer !== "timeout") {
      await parse(value).then((parsed) => value = parsed, (error) => options.failure = error);
    }
    record.body = merge(record.body, { [record.name]: value });
    return options;
  }

  #offer(claim: Claim, given: DeliveryOptions | undefined): void {
    const { route } = this;
    const { claims, onRoom } = this.#services;
    let isCounted = true;
    const giveRoom = (): void => {
      if (isCounted) this.#counted--;
      isCounted = false;
      onRoom();
    };
    const leave = (): void => {
      this.running.done();
      giveRoom();
    };
    if (!given) return claims.forget(claim), leave();
    const { name, kind, body, headers, attempts, concurrencyKey, replay } = claim.record;
    const options: DeliveryOptions = {
      claim,
      resumeAt: kind === "inbox" ? undefined : name,
      attempt: kind === "retry" ? attempts + claim.count : 1,
      concurrencyKey,
      ...replay && { replay },
      failure: claim.count > MAX_CLAIMS ? neverEnded(claim.count - 1) : given.failure,
    };
    const room = route.offer(body, headers, (settlement) => {
      leave();
      if (settlement.ack) return claims.finish(claim);
      // Otherwise its dead letter could not be stored, and it runs again when the claim lapses.
      return route.wasInterrupted(settlement) ? claims.putBack(claim) : claims.forget(claim);
    }, options);
    if (this.#isWary) route.flush();
    // A message in `debounce()` or in a grouped write waits for the next one, which must get in.
    if (this.#limit === 1) Promise.resolve(room).then(() => isCounted && giveRoom());
  }
}

function neverEnded(times: number): RoutecraftError {
  return new RoutecraftError(
    "RC6004",
    `The message was taken up ${times} times, and each time its process ended before it did.`,
    {
      suggestion: "Look for a crash that it causes, such as running out of memory, and replay it.",
    },
  );
}
