import type { Destination } from "../../src/api/adapter.ts";
import type { StepOutline } from "../../src/api/route.ts";
import { fieldOf } from "../../src/errors.ts";
import { badOption } from "../../src/kit/mod.ts";
import { isRecord } from "../../src/options.ts";
import { withAccount } from "./accounts.ts";
import { checkWithConnection } from "./connection_options.ts";
import { managerOf } from "./manager.ts";
import type { MailAction } from "./read/action_options.ts";
import type { Compose } from "./read/actions.ts";
import { actor, ADAPTER_ID, isAction, type MailReader, reader } from "./read/adapter.ts";
import { type MailServerOptions, SERVER_RULES } from "./read/options.ts";
import { isReference } from "./read/place.ts";
import { compose } from "./send/compose.ts";
import { CLIENT_RULES, type MailClientOptions } from "./send/options.ts";
import { type MailSendPayload, type MailSendResult, payloadOf } from "./send/payload.ts";
import { sender } from "./send/sender.ts";

/** The options of any form of {@link mail} but an action. */
export type MailOptions = MailServerOptions | MailClientOptions;

type MailSender = Destination<MailSendPayload, MailSendResult>;

const composeToStore: Compose = async (exchange, user) => {
  const payload = { ...user.includes("@") && { from: user }, ...payloadOf(exchange.body) };
  return (await compose(payload, { keepBcc: true }, exchange)).raw;
};

function mailSender(options: MailClientOptions): MailSender {
  checkWithConnection("mail()", options, CLIENT_RULES);
  return {
    adapterId: ADAPTER_ID,
    ...sender(
      (context) => withAccount(managerOf(context).accounts, "smtp", options),
      ({ body }) => body,
    ),
  };
}

function operationsOf(adapter: object, steps: readonly StepOutline[]): string[] {
  return steps.flatMap(({ adapter: called, operation, branches = [] }) => [
    ...called === adapter ? [operation] : [],
    ...branches.flatMap((branch) => operationsOf(adapter, branch)),
  ]);
}

/** For options that fit both halves, such as `{ account }`: the place in the route decides. */
function eitherHalf(options: MailClientOptions): object {
  const [reads, sends] = [reader("mail()", options), mailSender(options)];
  const adapter: MailReader = {
    ...reads,
    getMetadata: (result) => (Array.isArray(result) ? reads : sends).getMetadata!(result),
    send: sends.send as never,
    enrich(exchange) {
      const { body } = exchange;
      if (fieldOf(body, "to") === undefined || isReference(body)) return reads.send(exchange);
      throw badOption(
        "mail()",
        "under enrich() these options fetch, but the body looks like a message to send",
        "To fetch, name the folder. To send, use to().",
      );
    },
    async start(context, route) {
      const operations = operationsOf(adapter, route.definition.steps);
      if (operations.includes("enrich")) await reads.start!(context, route);
      if (operations.some((name) => name !== "enrich")) await sends.start!(context, route);
    },
  };
  return adapter;
}

/** Reads a folder: a source under `from()`, and a fetch under `enrich()` or `to()`. */
export function mail(folder: string, options?: MailServerOptions): MailReader;
/** Moves, copies, deletes, flags or unflags the exchange's message, or appends the body. */
export function mail<Body = unknown>(action: MailAction<Body>): Destination<Body, void>;
/** Sends the body, a {@link MailSendPayload}, over SMTP. A body of unknown type is checked as it comes. */
export function mail<Body = MailSendPayload>(options?: MailClientOptions):
  & Omit<Destination<Body, MailSendResult>, "send">
  & Pick<Destination<unknown extends Body ? unknown : MailSendPayload, MailSendResult>, "send">;
/** Reads the folder that the options name, or the inbox. */
export function mail(options: MailServerOptions): MailReader;
export function mail(
  first: string | MailOptions | MailAction<never> = {},
  more?: MailServerOptions,
): object {
  if (isAction(first)) return actor("mail()", first, composeToStore);
  if (!isRecord(first)) return reader("mail()", first as string, more);
  const names = Object.keys(first);
  if (names.length === 0) return mailSender({});
  const fitsReading = names.every((name) => name in SERVER_RULES);
  const fitsSending = names.every((name) => name in CLIENT_RULES) && !Array.isArray(first.from);
  if (fitsReading && fitsSending) return eitherHalf(first);
  const sends = names.some((name) => name in CLIENT_RULES && !(name in SERVER_RULES));
  return sends ? mailSender(first) : reader("mail()", first);
}
