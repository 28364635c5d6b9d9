import { spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { createInterface } from "node:readline";
import { CRAFT, repoPath } from "../support/cli.ts";
import { until } from "../support/peers.ts";

/** A `craft run` of the soak's capability, which is started again whenever it ends. */
export class Worker {
  /** What the running process has reported of its memory and handles. */
  samples = [];
  /** The last output of each process that ended unasked after it had started. */
  crashes = [];
  #launch;
  #child;
  #exited;
  #isReady = false;
  #wasSignalled = false;
  #isOver = false;
  #log = [];

  constructor({ cwd, env, state }) {
    const [command, run, ...flags] = CRAFT;
    const capability = repoPath("tests/soak/capability.ts");
    const args = [run, "--v8-flags=--expose-gc", ...flags, "run", capability];
    if (state) args.push("--state", state);
    this.#launch = () => spawn(command, args, { cwd, env: { ...process.env, ...env } });
    process.on("exit", this.#kill);
    this.#start();
  }

  #kill = () => this.#send("SIGKILL");

  #start() {
    const child = this.#child = this.#launch();
    this.#wasSignalled = false;
    this.samples = [];
    createInterface({ input: child.stdout }).on("line", (line) => {
      this.#isReady = true;
      this.samples.push(JSON.parse(line));
    });
    createInterface({ input: child.stderr }).on("line", (line) => {
      this.#log = [...this.#log.slice(-9), line.slice(0, 600)];
    });
    this.#exited = once(child, "close").then(() => {
      if (this.#isReady && !this.#wasSignalled) this.crashes.push(this.lastWords);
      this.#isReady = false;
      if (!this.#isOver) this.#start();
    });
  }

  #send(signal) {
    const { pid, exitCode, signalCode } = this.#child;
    this.#wasSignalled = true;
    if (exitCode === null && signalCode === null) process.kill(pid, signal);
  }

  get lastWords() {
    return this.#log.join("\n");
  }

  ready() {
    return until("the worker to start", () => this.#isReady);
  }

  /** Resolves when the process has ended, and the next one is on its way. */
  signal(signal) {
    this.#send(signal);
    return this.#exited;
  }

  async end(signal) {
    if (this.#isOver) return;
    this.#isOver = true;
    await this.signal(signal);
    process.off("exit", this.#kill);
  }
}
