import type { ServingStatus } from "./manager.ts";

export const HEALTH_PATHS: readonly string[] = ["/healthz", "/health", "/readyz"];

const NAMES = ["UNKNOWN", "SERVING", "NOT_SERVING", "SERVICE_UNKNOWN"];
const CODES = [503, 200, 503, 404];

export function statusResponse(status: ServingStatus, service: string): Response {
  return Response.json(
    { status: NAMES[status], service, timestamp: new Date().toISOString() },
    { status: CODES[status], headers: { "cache-control": "no-store" } },
  );
}
