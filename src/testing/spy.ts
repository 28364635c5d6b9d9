import type { Adapter } from "../api/adapter.ts";
import type { Exchange } from "../api/exchange.ts";
import { withBody } from "../engine/exchange/exchange.ts";
import { RoutecraftError } from "../errors.ts";
import { copy } from "../values/copy.ts";

/** Records what passes, as a destination, a processor or an enricher, and changes nothing. */
export interface SpyAdapter<Body = unknown> extends Adapter {
  /** Each exchange, as it was when it passed. */
  readonly received: Exchange<Body>[];
  /** How often each role was used. `tap()` counts as `send`. */
  readonly calls: { send: number; process: number; enrich: number };
  /** Records under `to()` and `tap()`. */
  send(exchange: Exchange<Body>): void;
  /** Records under `process()`. */
  process(exchange: Exchange<Body>): undefined;
  /** Records under `enrich()`. */
  enrich(exchange: Exchange<Body>): void;
  /** Forgets everything. */
  reset(): void;
  /** The latest exchange. Throws if there is none. */
  lastReceived(): Exchange<Body>;
  /** The bodies, in order. */
  receivedBodies(): Body[];
}

/** Makes a {@link SpyAdapter}. */
export function spy<Body = unknown>(): SpyAdapter<Body> {
  const received: Exchange<Body>[] = [];
  const calls = { send: 0, process: 0, enrich: 0 };
  const recorder = (role: keyof typeof calls) => (exchange: Exchange<Body>): undefined => {
    calls[role]++;
    received.push(withBody(exchange, copy(exchange.body)));
  };
  return {
    adapterId: "routecraft.adapter.spy",
    received,
    calls,
    send: recorder("send"),
    process: recorder("process"),
    enrich: recorder("enrich"),
    reset() {
      received.length =
        calls.send =
        calls.process =
        calls.enrich =
          0;
    },
    lastReceived() {
      if (received.length > 0) return received[received.length - 1];
      throw new RoutecraftError("RC5014", "The spy has received nothing.");
    },
    receivedBodies: () => received.map(({ body }) => body),
  };
}
