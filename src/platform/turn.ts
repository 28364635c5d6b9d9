// Taken once, so that a test which fakes timers does not freeze the engine's own scheduling.
const { setImmediate: immediate, setTimeout: timeout } = globalThis as {
  setImmediate?: (callback: () => void) => unknown;
  setTimeout: (callback: () => void, ms: number) => unknown;
};

/** Calls back when the event loop is next free, after waiting timers and I/O had their turn. */
export function onNextTurn(callback: () => void): void {
  if (immediate) immediate(callback);
  else timeout(callback, 0);
}

export function nextTurn(): Promise<void> {
  return new Promise(onNextTurn);
}
