import { show } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import { OWNER } from "./options.ts";

/** Replayed dead letters wait here, so that nobody but their group sees them again. */
export const REPLAYS = { stream: "waycraft-replays", prefix: "_waycraft.replays." };
/** What is known of each event that has failed or was handed back. */
export const ATTEMPTS = { stream: "waycraft-attempts", prefix: "_waycraft.attempts." };
/** The reader of a temporary group answers here for as long as it lives. */
export const ALIVE = "_waycraft.alive.";

const SUBJECT = /^(?!\$|_INBOX\.|_waycraft\.)[^\s\p{Cc}.*>]+(\.[^\s\p{Cc}.*>]+)*$/u;
const LONGEST_NAME = 255;

export function checkTopic(topic: string): void {
  if (SUBJECT.test(topic)) return;
  throw badOption(
    OWNER,
    `the topic ${show(topic)} cannot be a NATS subject`,
    'Use words that are joined by dots, with no space, "*" or ">", and no "$" at the start.',
  );
}

/** A name is also a folder on the server. Different texts always give different names. */
function nameOf(...parts: string[]): string {
  const escape = (char: string): string =>
    char === "." ? "_" : `~${char.charCodeAt(0).toString(16)}~`;
  const name = ["waycraft", ...parts.map((part) => part.replace(/[^A-Za-z0-9-]/g, escape))]
    .join("+");
  if (name.length <= LONGEST_NAME) return name;
  const problem = `${parts.map(show).join(" with ")} is too long for a name on NATS`;
  throw badOption(OWNER, problem, "Shorten the topic or the group.");
}

export const streamName = (topic: string): string => nameOf(topic);
export const consumerName = (topic: string, group: string): string => nameOf(topic, group);
