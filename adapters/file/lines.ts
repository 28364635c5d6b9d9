/** The lines of a text that comes in pieces, as many at a time as each piece completes. */
export async function* linesOf(pieces: AsyncIterable<string>): AsyncIterable<string[]> {
  let rest = "";
  for await (const piece of pieces) {
    const lines = piece.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    yield lines.map((line) => line.endsWith("\r") ? line.slice(0, -1) : line);
  }
  if (rest) yield [rest];
}
