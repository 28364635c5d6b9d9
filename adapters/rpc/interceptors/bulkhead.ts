import { Code, ConnectError } from "@connectrpc/connect";
import * as is from "../../../src/options.ts";
import { Bulkhead } from "../../../src/resilience/bulkhead.ts";
import type { Interceptor } from "./connect_types.ts";
import { isGrpcService } from "./status.ts";
import { wholeCall } from "./whole_call.ts";

/** The options of {@link createBulkheadInterceptor}. */
export interface BulkheadOptions {
  /** The most calls that run at once, over all methods. Default 10. */
  capacity?: number;
  /** The most calls that wait. Default 10. */
  queueSize?: number;
  /** Whether streams take no place. Default `true`. */
  skipStreaming?: boolean;
}

/** Bounds the calls that run at once, and fails those past its queue with `resource_exhausted`. */
export function createBulkheadInterceptor(options: BulkheadOptions = {}): Interceptor {
  is.checkOptions("createBulkheadInterceptor()", options, {
    capacity: is.count,
    queueSize: is.countOrZero,
    skipStreaming: is.flag,
  });
  const { capacity = 10, queueSize = 10, skipStreaming = true } = options;
  const bulkhead = new Bulkhead({ capacity, queueSize });
  const full = `active: ${capacity}/${capacity}, queued: ${queueSize}/${queueSize}`;

  return (next) => (call) => {
    if ((call.stream && skipStreaming) || isGrpcService(call.service)) return next(call);
    return wholeCall(next, call, async (run) => {
      let admitted = false;
      try {
        return await bulkhead.run(() => {
          admitted = true;
          return run(call);
        }, call);
      } catch (error) {
        if (admitted || call.signal.aborted) throw error;
        throw new ConnectError(`Bulkhead capacity exceeded (${full})`, Code.ResourceExhausted);
      }
    });
  };
}
