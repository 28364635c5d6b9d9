import * as is from "../../src/options.ts";

/** The states of a service, with the numbers of the gRPC health protocol. */
export const ServingStatus = {
  /** It is registered, and has not reported yet. */
  UNKNOWN: 0,
  /** It takes work. */
  SERVING: 1,
  /** It is starting, unhealthy or draining. */
  NOT_SERVING: 2,
  /** No service has that name. */
  SERVICE_UNKNOWN: 3,
} as const;

/** One of the values of {@link ServingStatus}. */
export type ServingStatus = 0 | 1 | 2 | 3;

/** Holds the status of each service. The empty name stands for all of them together. */
export interface HealthcheckManager {
  /** Sets a service's status, registering it if it is new. Without a name, sets every service's. */
  update(status: ServingStatus, service?: string): void;
  /** A service's status, or `SERVICE_UNKNOWN`. Without a name, the overall status. */
  getStatus(service?: string): ServingStatus;
  /** A copy of every service's status. */
  getAllStatuses(): Map<string, ServingStatus>;
  /** Whether all are `SERVING`. With no services, whether the last overall update said so. */
  areAllHealthy(): boolean;
  /** Registers services as `UNKNOWN`. Those that it knows already keep their status. */
  initialize(serviceNames: readonly string[]): void;
  /** Forgets one service. */
  remove(service: string): void;
  /** Forgets every service. */
  clear(): void;
  /** Calls `listener` after each change. Returns the function that stops that. */
  onChange(listener: () => void): () => void;
}

/** Makes a manager of its own, for a test or for one of several servers. */
export function createHealthcheckManager(): HealthcheckManager {
  const { UNKNOWN, SERVING, NOT_SERVING, SERVICE_UNKNOWN } = ServingStatus;
  const services = new Map<string, ServingStatus>();
  const listeners = new Set<() => void>();
  let withoutServices: ServingStatus = UNKNOWN;
  const changed = (): void => [...listeners].forEach((listener) => listener());
  const overall = (): ServingStatus => {
    if (services.size === 0) return withoutServices;
    return [...services.values()].every((status) => status === SERVING) ? SERVING : NOT_SERVING;
  };

  return {
    update(status, service) {
      is.checkValue("update()", "the status", status, [
        "ServingStatus.SERVING, NOT_SERVING or UNKNOWN",
        (value) => value === SERVING || value === NOT_SERVING || value === UNKNOWN,
      ]);
      const stale = (service ? [service] : [...services.keys()])
        .filter((name) => services.get(name) !== status);
      const differs = stale.length > 0 || (!service && withoutServices !== status);
      for (const name of stale) services.set(name, status);
      if (!service) withoutServices = status;
      if (differs) changed();
    },
    getStatus: (service) => service ? services.get(service) ?? SERVICE_UNKNOWN : overall(),
    getAllStatuses: () => new Map(services),
    areAllHealthy: () => overall() === SERVING,
    initialize(serviceNames) {
      is.checkValue("initialize()", "the service names", serviceNames, is.texts);
      const added = serviceNames.filter((name) => name && !services.has(name));
      for (const name of added) services.set(name, UNKNOWN);
      if (added.length > 0) changed();
    },
    remove(service) {
      if (services.delete(service)) changed();
    },
    clear() {
      services.clear();
      withoutServices = UNKNOWN;
      changed();
    },
    onChange(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
  };
}

/** The manager that `healthPlugin()` uses unless it is given another. */
export const healthcheckManager: HealthcheckManager = /* @__PURE__ */ createHealthcheckManager();
