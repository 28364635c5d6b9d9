import { show } from "../../src/errors.ts";
import { decodeText } from "./media.ts";
import { Refusal } from "./refusal.ts";

/** Text that a client sent. Throws a {@link Refusal} if it is not in `charset`, by default UTF-8. */
export function requestTextOf(bytes: Uint8Array, charset: string | undefined): string {
  try {
    return decodeText(bytes, charset, true);
  } catch (error) {
    if (error instanceof RangeError) {
      throw new Refusal(415, `The charset ${show(charset)} is not known. Send UTF-8.`);
    }
    const fix = "Name its charset in Content-Type.";
    throw new Refusal(400, `The body is not valid ${charset ?? "utf-8"}. ${fix}`);
  }
}
