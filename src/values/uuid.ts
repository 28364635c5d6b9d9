/** An id is a slice of its batch's text, and so keeps this many alive. */
const BATCH = 128;
const LENGTH = 36;
/** Asking for random bytes costs more than the bytes, so one call serves this many batches. */
const BATCHES_PER_DRAW = 16;

let nextBatch: (() => string) | undefined;
let ids = "";
let at = 0;

function batchMaker(): () => string {
  const random = new Uint16Array(BATCHES_PER_DRAW * BATCH * 8);
  let used = random.length;
  const text = new Uint8Array(BATCH * LENGTH).fill("-".charCodeAt(0));
  const view = new DataView(text.buffer);
  const digit = (value: number): number => value.toString(16).charCodeAt(0);
  const pairs = Uint16Array.from(
    { length: 256 },
    (_, byte) => digit(byte >> 4) | digit(byte & 15) << 8,
  );
  const decoder = new TextDecoder();
  const write = (to: number, bits: number): void =>
    view.setUint32(to, pairs[bits >> 8] | pairs[bits & 255] << 16, true);
  return () => {
    if (used === random.length) {
      crypto.getRandomValues(random);
      used = 0;
    }
    for (let from = used, to = 0; to < text.length; from += 8, to += LENGTH) {
      write(to, random[from]);
      write(to + 4, random[from + 1]);
      write(to + 9, random[from + 2]);
      // The version, 4, and the variant.
      write(to + 14, random[from + 3] & 0x0fff | 0x4000);
      write(to + 19, random[from + 4] & 0x3fff | 0x8000);
      write(to + 24, random[from + 5]);
      write(to + 28, random[from + 6]);
      write(to + 32, random[from + 7]);
    }
    used += BATCH * 8;
    return decoder.decode(text);
  };
}

/** What `crypto.randomUUID()` gives, just as random. With that in its place, five synchronous steps take a third longer on Deno. */
export function uuid(): string {
  if (at === ids.length) {
    ids = (nextBatch ??= batchMaker())();
    at = 0;
  }
  return ids.slice(at, at += LENGTH);
}
