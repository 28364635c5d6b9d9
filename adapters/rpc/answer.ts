import type { UniversalServerRequest, UniversalServerResponse } from "@connectrpc/connect/protocol";

/** Answers one request. The call is in flight until `sent` settles and its handler has returned. */
export type Answer = (
  request: UniversalServerRequest,
  sent: Promise<unknown>,
) => Promise<UniversalServerResponse>;
