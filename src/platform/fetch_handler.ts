/** Answers one request. */
export type FetchHandler = (request: Request) => Response | Promise<Response>;
