// A webhook that is answered 202, into an inbox or at a wait, on each of the three stores.
import { context, http } from "@waycraft/waycraft";
import { postgresState } from "@waycraft/waycraft/postgres";
import { redisState } from "@waycraft/waycraft/redis";
import { sqliteState } from "@waycraft/waycraft/sqlite";
import { freePort } from "../support/peers.ts";
import { startPostgres } from "../support/postgres.ts";
import { startRedis } from "../support/redis.ts";
import { startDestination } from "./destination.ts";
import { lettersIn } from "./letters.ts";
import { around, TIMEOUT_MS } from "./served.ts";

const STORES = {
  sqlite: { open: (path) => sqliteState({ path }) },
  redis: {
    open: (url) => redisState({ url, timeoutMs: TIMEOUT_MS }),
    start: () => startRedis({ aof: true }),
  },
  postgres: { open: (url) => postgresState({ url, timeoutMs: TIMEOUT_MS }), start: startPostgres },
};

export const PARKED_PATHS = ["inbox", "wait"].flatMap((kind) =>
  Object.keys(STORES).map((store) => `${kind}-${store}`)
);

export function ends({ SOAK_PATH: name, SERVER: place }) {
  const [kind, store] = name.split("-");
  const retry = { durable: "send", maxAttempts: 20, backoffMs: 200 };
  return {
    source: http({ path: "/", payloadOnly: true }),
    numberOf: ({ n }) => n,
    config: { state: STORES[store].open(place), parked: { claimTimeout: "2s" } },
    ...kind === "inbox"
      ? { before: (route) => route.inbox({ key: ({ body }) => body.n }) }
      : { first: (route) => route.wait("pause", 300), last: (route) => route.retry(retry) },
  };
}

async function withoutServer(ledger) {
  const { url, fail, close } = await startDestination(ledger);
  return { destination: url, faults: { "fail the destination": fail }, close };
}

export async function open({ folder, ledger, name }) {
  const store = STORES[name.split("-")[1]];
  const server = await store.start?.();
  const { port, destination, faults, close } =
    await (server ? around(server, ledger) : withoutServer(ledger));
  const place = server?.url ?? folder.path("state.db");
  const [state, listensOn] = [store.open(place), await freePort()];
  const post = async (n) => {
    const init = {
      method: "POST",
      body: JSON.stringify({ n }),
      headers: { "content-type": "application/json", connection: "close" },
    };
    const reply = await fetch(`http://127.0.0.1:${listensOn}/`, init);
    await reply.text();
    if (reply.status !== 202) throw new Error(`It answered ${reply.status}`);
  };
  return {
    env: {
      SERVER: server ? place.replace(`:${server.port}`, `:${port}`) : place,
      DESTINATION: destination,
      PORT: String(listensOn),
    },
    faults,
    feed: () => Promise.allSettled([1, 2, 3, 4, 5].map(() => ledger.send(1, ([n]) => post(n)))),
    backlog: () => context().with({ state }).build().parked.count(),
    deadLetters: async () => (await lettersIn(state)).map(({ n }) => n),
    close: () => state.close().finally(close),
  };
}
