/**
 * How dead letters are filtered and grouped by their cause, for a context's and for a bus's.
 *
 * @module
 */
import type { DeadLetter, DeadLetterFilter, DeadLetterGroup } from "../api/dead_letters.ts";
import { millisecondsOf } from "./duration.ts";

/** What filters and groups look at. Its times are ISO text, which is cheaper to make and compare. */
export interface LetterFacts
  extends Pick<DeadLetter, "id" | "routeId" | "step" | "stepId" | "error"> {
  failedAt: string;
  lastFailedAt: string;
}

/**
 * A word with a digit in it, an address, or a run of hex: what differs from message to message. An
 * HTTP status stays, since a 409 may be purged where a 422 must be corrected.
 */
const VARIABLE =
  /(?<![\w-])(?![1-5]\d\d\b(?<=(?:answered|HTTP|[Ss]tatus(?: code)?:?) ...))(?:[\w.+-]{1,64}@[\w.-]*\w|[a-zA-Z_-]*\d[\w-]*(?:[.:,]\d[\w-]*)*|[a-f]{8,}\b)/g;

export function factsOf(letter: DeadLetter): LetterFacts {
  const { id, routeId, step, stepId, error } = letter;
  const [failedAt, lastFailedAt] = [letter.failedAt.toJSON(), letter.lastFailedAt.toJSON()];
  return { id, routeId, step, stepId, error, failedAt, lastFailedAt };
}

const fold = (message: string): string =>
  message.slice(0, 2000).replace(VARIABLE, "#").slice(0, 300);

const keyOf = ({ routeId, step, stepId = "", error }: LetterFacts, folded: string): string =>
  `${routeId}\0${step}\0${stepId}\0${error.code ?? error.name}\0${folded}`;

/** Two 32-bit multiplicative hashes, so that a cause has the same short name in every process. */
function hashOf(key: string): string {
  let [a, b] = [0x811c9dc5, 0x9e3779b9];
  for (let at = 0; at < key.length; at++) {
    a = Math.imul(a ^ key.charCodeAt(at), 0x01000193);
    b = Math.imul(b ^ b >>> 15 ^ key.charCodeAt(at), 0x5bd1e995);
  }
  return [a, b].map((half) => (half >>> 0).toString(36).padStart(7, "0")).join("");
}

/** The `cause` of the group that a letter belongs to. */
export const causeOf = (facts: LetterFacts): string =>
  hashOf(keyOf(facts, fold(facts.error.message)));

/** The test for a filter, apart from its `ids`. */
export function matcherOf(
  { routeId, error, since, cause }: DeadLetterFilter,
): (facts: LetterFacts) => boolean {
  const text = error?.toLowerCase();
  const from = since === undefined
    ? undefined
    : new Date(since instanceof Date ? since : Math.max(0, Date.now() - millisecondsOf(since)))
      .toJSON();
  // Most letters of a store share a few causes, and each is hashed once.
  const causes = new Map<string, string>();
  const knownCauseOf = (facts: LetterFacts): string => {
    const key = keyOf(facts, fold(facts.error.message));
    if (causes.size >= 1000) causes.clear();
    return causes.get(key) ?? causes.set(key, hashOf(key)).get(key)!;
  };
  return (facts) => {
    const { name, code = "", message } = facts.error;
    return (routeId === undefined || facts.routeId === routeId) &&
      (from === undefined || facts.lastFailedAt >= from) &&
      (text === undefined || `${name}\n${code}\n${message}`.toLowerCase().includes(text)) &&
      (cause === undefined || knownCauseOf(facts) === cause);
  };
}

export const largestFirst = (a: DeadLetterGroup, b: DeadLetterGroup): number =>
  b.count - a.count || +a.firstFailedAt - +b.firstFailedAt;

/** Counts letters into groups. */
export class LetterTally {
  readonly #groups = new Map<string, { first: LetterFacts; count: number; span: string[] }>();

  add(facts: LetterFacts): void {
    const { failedAt, lastFailedAt } = facts;
    const key = keyOf(facts, fold(facts.error.message));
    const group = this.#groups.get(key);
    if (!group) {
      return void this.#groups.set(key, { first: facts, count: 1, span: [failedAt, lastFailedAt] });
    }
    group.count++;
    if (failedAt < group.span[0]) group.span[0] = failedAt;
    if (lastFailedAt > group.span[1]) group.span[1] = lastFailedAt;
  }

  groups(): DeadLetterGroup[] {
    return Array.from(this.#groups, ([key, { first, count, span }]): DeadLetterGroup => {
      const { routeId, step, stepId, error: { name, code, message } } = first;
      return {
        cause: hashOf(key),
        routeId,
        step,
        ...stepId !== undefined && { stepId },
        error: { name, ...code !== undefined && { code }, message: fold(message) },
        example: message.slice(0, 2000),
        count,
        firstFailedAt: new Date(span[0]),
        lastFailedAt: new Date(span[1]),
      };
    }).sort(largestFirst);
  }
}
