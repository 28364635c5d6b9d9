import { show } from "../../../src/errors.ts";

/** What a cell can mean, each under a convention such as `"dmy"`, or under any. */
export type Readings<Value> = [convention: string | undefined, value: Value][];

/** Why a cell has no value. */
export class BadCell {
  readonly problem: string;
  readonly fix: string;

  constructor(problem: string, fix = "Correct the cell, or the column's type.") {
    this.problem = problem;
    this.fix = fix;
  }
}

/** The choices of `dateOrder` and `decimal`. */
const CHOICES = { dateOrder: ["dmy", "mdy", "ymd"], decimal: [".", ","] };

/**
 * One column's date order or decimal mark. The option settles it; else the column's own cells do;
 * else the other columns of its kind. It never falls back on a default.
 */
export class Convention {
  /** Whether a cell has had to be refused for want of evidence. */
  isWanted = false;
  /** Whether the file has been searched for evidence, as far as it can be. */
  isSurveyed = false;
  readonly #option: keyof typeof CHOICES;
  readonly #given: string | undefined;
  readonly #peers: Convention[];
  /** What the cells so far leave possible. None, if they contradict each other. */
  #possible: string[];
  /** The choices under which the cells so far suit the column's type. It is the weakest evidence. */
  #suitable: string[];
  /** What an ambiguous cell has been read by, which cannot be taken back. */
  #reliedOn: string | undefined;

  constructor(option: keyof typeof CHOICES, given: string | undefined, peers: Convention[]) {
    this.#option = option;
    this.#given = given;
    this.#possible = this.#suitable = CHOICES[option];
    this.#peers = peers;
    peers.push(this);
  }

  /** Whether the column's own cells have said all that they can. */
  get isDecided(): boolean {
    return this.#given !== undefined || this.#possible.length <= 1;
  }

  get settled(): string | undefined {
    if (this.#given !== undefined) return this.#given;
    let possible = this.#possible;
    if (possible.length > 1) {
      possible = possible.filter((one) => this.#peers.every((peer) => peer.#allows(one)));
    }
    if (possible.length > 1 && this.isSurveyed) {
      possible = possible.filter((one) => this.#suitable.includes(one));
    }
    return possible.length === 1 ? possible[0] : undefined;
  }

  observe(readings: Readings<unknown>): void {
    if (readings.length === 0 || readings[0][0] === undefined) return;
    const isAllowed = (one: string): boolean => readings.some(([name]) => name === one);
    if (!this.#possible.every(isAllowed)) this.#possible = this.#possible.filter(isAllowed);
  }

  /** Learns from a cell that must be whole: `1,446` is, if its comma groups the digits. */
  observeWhole(readings: Readings<number>): void {
    if (readings.length < 2) return;
    const whole = readings.filter(([, value]) => Number.isInteger(value));
    if (whole.length === 1) this.#suitable = this.#suitable.filter((one) => one === whole[0][0]);
  }

  /** The one value of a cell that has at least one reading. */
  choose(readings: Readings<number>): number | BadCell {
    const [[first, value]] = readings;
    if (first === undefined) return value;
    const option = this.#option;
    const binding = this.#given ?? this.#reliedOn;
    if (binding !== undefined) {
      const reading = readings.find(([name]) => name === binding);
      if (reading) return reading[1];
      const source = this.#given ? "" : ", which the file's other cells follow";
      return new BadCell(`does not fit ${option} ${show(binding)}${source}`, "Correct the cell.");
    }
    this.observe(readings);
    if (readings.every(([, other]) => other === value)) return value;
    const { settled } = this;
    const reading = readings.find(([name]) => name === settled);
    if (reading) {
      this.#reliedOn = settled;
      return reading[1];
    }
    this.isWanted = true;
    const choices = readings.map(([name]) => show(name)).join(" or ");
    const why = this.#possible.length === 0
      ? "the column mixes both"
      : "the file does not say which";
    return new BadCell(`can be read in two ways, and ${why}`, `Set ${option} to ${choices}.`);
  }

  #allows(convention: string): boolean {
    return this.#possible.includes(convention);
  }
}
