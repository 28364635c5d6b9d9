// An inbox on Dovecot, under IDLE. A message is acknowledged by being marked seen.
import { imap } from "@waycraft/waycraft/imap";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { startDovecot } from "../../support/dovecot.ts";
import { lettersIn } from "../letters.ts";
import { around } from "../served.ts";

const numberOf = ({ subject }) => Number(subject);

export const ends = ({ SERVER }) => ({
  source: imap("INBOX", { ...JSON.parse(SERVER), retry: { maxAttempts: 3, backoffMs: 200 } }),
  numberOf,
});

export async function open({ folder, ledger }) {
  const server = await startDovecot();
  const { port, destination, faults, close } = await around(server, ledger);
  const inbox = server.mailbox();
  const state = folder.path("state.db");
  return {
    env: { SERVER: JSON.stringify({ ...inbox.options, port }), DESTINATION: destination },
    state,
    faults,
    feed: () => ledger.send(8, (numbers) => inbox.append(numbers.map((n) => ({ Subject: n })))),
    backlog: () =>
      inbox.session(async (client) => (await client.status("INBOX", { unseen: true })).unseen),
    deadLetters: async () => (await lettersIn(sqliteState({ path: state }))).map(numberOf),
    close,
  };
}
