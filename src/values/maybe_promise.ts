/** A value, or a promise of it. */
export type MaybePromise<T> = T | PromiseLike<T>;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" && value !== null &&
    typeof (value as PromiseLike<unknown>).then === "function";
}

/** `then`, without leaving the current tick when the value is already there. */
export function after<T, R>(
  value: MaybePromise<T>,
  next: (value: T) => R,
): R | Promise<Awaited<R>> {
  if (!isThenable(value)) return next(value);
  return Promise.resolve(value).then(next) as Promise<Awaited<R>>;
}

/** `try` and `catch` over work that may or may not return a promise. */
export function attempt<T, R>(
  work: () => MaybePromise<T>,
  succeeded: (value: T) => R,
  failed: (error: unknown) => R,
): R | Promise<Awaited<R>> {
  let value: MaybePromise<T>;
  try {
    value = work();
  } catch (error) {
    return failed(error);
  }
  if (!isThenable(value)) return succeeded(value);
  return Promise.resolve(value).then(succeeded, failed) as Promise<Awaited<R>>;
}

export interface Deferred<T> {
  promise: Promise<T>;
  resolve(value: T): void;
  reject(error: unknown): void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<T = void>(): Deferred<T> {
  let resolve!: Deferred<T>["resolve"];
  let reject!: Deferred<T>["reject"];
  const promise = new Promise<T>((yes, no) => {
    resolve = yes;
    reject = no;
  });
  return { promise, resolve, reject };
}
