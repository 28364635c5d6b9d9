import type { Readable } from "node:stream";
import {
  deserializeMessage,
  type JSONRPCMessage,
  type Transport,
} from "@modelcontextprotocol/server";

const NEWLINE = 10;

/** The two ends of a connection over standard input and output. */
export interface Pipes {
  input: Readable;
  write(line: string): Promise<void>;
  maxBytes: number;
  /** Told of each line that is skipped: one over `maxBytes`, or else one that is no message. */
  onSkipped(tooLarge: boolean): void;
}

/**
 * MCP's messages, one on each line. The SDK's own transports give up the calls in flight when their
 * input ends or one line is too long, and import what Workers lack.
 */
export class LineTransport implements Transport {
  onclose?: () => void;
  onerror?: (error: Error) => void;
  onmessage?: (message: JSONRPCMessage) => void;
  readonly #pipes: Pipes;
  readonly #decoder = new TextDecoder();
  #line = "";
  #bytes = 0;
  #closed = false;

  constructor(pipes: Pipes) {
    this.#pipes = pipes;
  }

  start(): Promise<void> {
    this.#pipes.input.on("data", this.#read).on("end", this.#endLine);
    return Promise.resolve();
  }

  send(message: JSONRPCMessage): Promise<void> {
    return this.#pipes.write(`${JSON.stringify(message)}\n`);
  }

  close(): Promise<void> {
    if (!this.#closed) {
      this.#closed = true;
      this.#pipes.input.off("data", this.#read).off("end", this.#endLine);
      this.onclose?.();
    }
    return Promise.resolve();
  }

  readonly #read = (chunk: Uint8Array): void => {
    let from = 0;
    for (let end; (end = chunk.indexOf(NEWLINE, from)) >= 0; from = end + 1) {
      this.#append(chunk.subarray(from, end));
      this.#endLine();
    }
    this.#append(chunk.subarray(from));
  };

  #append(bytes: Uint8Array): void {
    const { maxBytes } = this.#pipes;
    if (this.#bytes > maxBytes) return;
    this.#bytes += bytes.length;
    if (this.#bytes <= maxBytes) this.#line += this.#decoder.decode(bytes, { stream: true });
    else this.#pipes.onSkipped(true);
  }

  readonly #endLine = (): void => {
    const line = this.#line + this.#decoder.decode();
    const fits = this.#bytes <= this.#pipes.maxBytes;
    this.#line = "";
    this.#bytes = 0;
    if (!fits || !line.trim()) return;
    let message: JSONRPCMessage;
    try {
      message = deserializeMessage(line);
    } catch {
      return this.#pipes.onSkipped(false);
    }
    this.onmessage?.(message);
  };
}
