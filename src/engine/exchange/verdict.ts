/** What user code returns to remove the exchange on purpose. */
export class Dropped {
  /** Why, for the `exchange:dropped` event. */
  readonly reason: string;

  constructor(reason: string) {
    this.reason = reason;
  }
}

/** Completes the exchange now, without the steps that follow. */
export class Finished {}

/** The exchange is stored, and the steps that follow run when it is due. */
export class Parked extends Finished {
  readonly id: string;

  constructor(id: string) {
    super();
    this.id = id;
  }
}

/** What a step decided. `undefined` means that the exchange goes on. A failure is thrown. */
export type Verdict = Dropped | Finished | undefined;

/**
 * Return this in place of a body to drop the exchange. From the destination of an `enrich()`, it
 * merges nothing. It is typed `never`, so that it does not show in the body's type.
 */
export function drop(reason: string): never {
  return new Dropped(reason) as never;
}
