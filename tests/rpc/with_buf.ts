import { installBuf } from "../support/buf.ts";
import { testNeeding } from "../support/peers.ts";

const found = await installBuf().then(() => true, (error) => console.error(error.message));

/** `test`, for what needs buf. */
export const test = testNeeding(found, "buf, which npm could not install");
