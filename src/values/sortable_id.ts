let lastStamp = 0;

/** A random id. Those of one process sort in the order that they were made, and others by their time. */
export function sortableId(): string {
  lastStamp = Math.max(lastStamp + 1, Date.now() * 1000);
  return `${lastStamp.toString(36).padStart(11, "0")}${crypto.randomUUID().slice(0, 8)}`;
}
