import type { Delivery, EventReader, RawEvent, ReaderOptions } from "../adapter.ts";
import type { Log } from "./log.ts";

const COUNT = 10;

/** `store` adds a dead letter to a topic, or throws. */
export function memoryReader(
  log: Log,
  { group: name, temporary, startFrom, onAvailable }: ReaderOptions,
  store: (topic: string, event: RawEvent) => void,
): EventReader {
  const group = log.groups.get(name) ??
    { next: startFrom === "now" ? log.next : log.first, pending: new Set(), returned: new Map() };
  log.groups.set(name, group);
  log.listeners.add(onAvailable);
  const held = new Set<Delivery>();

  const take = (): Delivery[] => {
    const taken: Delivery[] = [];
    const hold = (number: number, attempt: number, wait?: Delivery["wait"]): void => {
      const entry = log.entries.get(number);
      group.returned.delete(number);
      if (!entry || (entry.onlyFor ?? name) !== name) return void group.pending.delete(number);
      const delivery = { id: entry.id, event: entry.event, attempt, wait };
      group.pending.add(number);
      held.add(delivery);
      taken.push(delivery);
    };
    for (const [number, { attempt, wait }] of group.returned) {
      if (taken.length === COUNT) break;
      hold(number, attempt, wait);
    }
    while (taken.length < COUNT && group.next < log.next) hold(group.next++, 1);
    return taken;
  };
  const ack = (delivery: Delivery): void => {
    held.delete(delivery);
    group.pending.delete(Number(delivery.id));
    log.admit();
  };

  return {
    read: () => Promise.resolve(take()),
    backlog: () => log.next - group.next + group.returned.size + held.size,
    holds: (delivery) => held.has(delivery),
    ack,
    recordAttempt() {},
    deadLetter: (delivery, topic, more) =>
      new Promise((resolve) => {
        const { event } = delivery;
        store(topic, { ...event, metadata: new Map([...event.metadata, ...more]) });
        resolve(ack(delivery));
      }),
    close() {
      const inOrder = [...held].sort((a, b) => Number(a.id) - Number(b.id));
      for (const { id, attempt, wait } of inOrder) {
        group.returned.set(Number(id), { attempt, wait });
      }
      held.clear();
      log.listeners.delete(onAvailable);
      if (temporary) log.groups.delete(name);
      log.admit();
      log.notify();
      return Promise.resolve();
    },
  };
}
