/** FNV-1a. Stored vectors depend on it, so it must not change. */
function hashOf(word: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < word.length; at++) hash = Math.imul(hash ^ word.charCodeAt(at), 0x01000193);
  return hash >>> 0;
}

/** A unit vector that counts a text's words, so that texts which share words are near each other. */
export function mockVector(text: string, dimensions = 64): number[] {
  const vector = new Array<number>(dimensions).fill(0);
  for (const word of text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [text]) {
    vector[hashOf(word) % dimensions]++;
  }
  const length = Math.sqrt(vector.reduce((sum, count) => sum + count * count, 0));
  return vector.map((count) => count / length);
}
