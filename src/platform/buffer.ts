type BufferClass = { from(bytes: ArrayBuffer): Uint8Array; isBuffer(value: unknown): boolean };

const bufferClass = (): BufferClass | undefined => (globalThis as { Buffer?: BufferClass }).Buffer;

/** Whether bytes are a Node `Buffer`, whose `toString()` decodes them. */
export function isBuffer(value: unknown): boolean {
  return bufferClass()?.isBuffer(value) ?? false;
}

/** The bytes as a `Buffer`, where the runtime has that class. */
export function toBuffer(bytes: Uint8Array<ArrayBuffer>): Uint8Array {
  return bufferClass()?.from(bytes.buffer) ?? bytes;
}
