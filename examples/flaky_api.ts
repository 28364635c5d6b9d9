// Delivers 20 orders to an API that limits its rate and fails often. The API is local to this file.
import { craft, type CraftConfig, http, simple } from "@waycraft/waycraft";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";

const accepted = new Set<string>();
let calls = 0;
const api = createServer((request, response) => {
  calls++;
  if (calls >= 8 && calls <= 13) response.writeHead(503);
  else if (calls === 20) response.writeHead(429, { "retry-after": "1" });
  else accepted.add(request.url!);
  response.end();
});
await new Promise<void>((listening) => api.listen(0, "127.0.0.1", listening));
const base = `http://127.0.0.1:${(api.address() as AddressInfo).port}`;

type Order = { id: number };

// The first wrapper is outermost: each attempt passes the breaker, then waits for its turn, and only
// then does its clock start.
export default craft()
  .id("deliver")
  .concurrency(4)
  .from(simple(Array.from({ length: 20 }, (_, n): Order => ({ id: n + 1 }))))
  .retry({ maxAttempts: 12, backoffMs: 50, exponential: true, maxBackoffMs: 1000, jitter: 0.2 })
  .circuitBreaker({ threshold: 3, halfOpenAfter: 200 })
  .throttle({ requestsPerSecond: 25 })
  .timeout(5000)
  .to(http<Order>({ method: "PUT", url: ({ body }) => `${base}/orders/${body.id}` }));

export const craftConfig: CraftConfig = {
  on: {
    "route:*:operation:circuitBreaker:opened": () => console.log("The breaker opened."),
    "route:*:operation:circuitBreaker:closed": () => console.log("The breaker closed."),
    "context:stopped": () => {
      console.log(`The API accepted ${accepted.size} orders in ${calls} calls.`);
      api.close();
    },
  },
};
