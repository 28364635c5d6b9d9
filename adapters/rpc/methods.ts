import type { DescMethod, DescService } from "@bufbuild/protobuf";
import {
  type ConnectRouter,
  createConnectRouter,
  createServiceImplSpec,
  type MethodImpl,
} from "@connectrpc/connect";
import type { UniversalHandlerOptions } from "@connectrpc/connect/protocol";
import * as is from "../../src/options.ts";
import { nameOfMethod } from "./interceptors/failures.ts";
import { methodRule } from "./options.ts";

export type MethodOptions = Partial<UniversalHandlerOptions>;

/** One method that a server answers. */
export interface Method {
  readonly method: DescMethod;
  readonly run: MethodImpl<DescMethod>;
  readonly options: MethodOptions;
  /** Names it when two want one method, such as `route "orders"`. */
  readonly owner: string;
  /** Set for a method that a service's object left out, which anything else may take. */
  readonly missing?: boolean;
  readonly ofProtocol?: boolean;
}

/** A server's methods, by path. */
export class Methods {
  readonly byPath = new Map<string, Method>();

  add(entry: Method): void {
    const path = `/${nameOfMethod(entry.method)}`;
    const other = this.byPath.get(path);
    if (other && entry.missing) return;
    // As in connect-es, router.rpc() may replace one method of what router.service() added.
    if (other && !other.missing && (other.owner !== "services" || entry.owner !== "services")) {
      const problem = `both ${other.owner} and ${entry.owner} answer it`;
      throw is.badOption(path.slice(1), problem, "Keep one of them.");
    }
    this.byPath.set(path, entry);
  }

  services(): DescService[] {
    const all = [...this.byPath.values()].map(({ method }) => method.parent);
    return [...new Map(all.map((service) => [service.typeName, service])).values()];
  }

  /**
   * A router that only takes notes. In connect-es a service's own interceptors replace the
   * server's, which would drop validation and authentication without a word.
   */
  router(owner: string, ofProtocol = false): ConnectRouter {
    const router: ConnectRouter = {
      ...createConnectRouter(),
      service: (service, implementation, options = {}) => {
        const specs = Object.values(createServiceImplSpec(service, implementation).methods);
        for (const { method, impl } of specs) {
          const missing = typeof implementation[method.localName] !== "function";
          this.add({ method, run: impl as Method["run"], options, owner, missing, ofProtocol });
        }
        return router;
      },
      rpc: (method, run, options = {}) => {
        is.checkValue("router.rpc()", "the first argument", method, methodRule);
        this.add({ method, run: run as Method["run"], options, owner, ofProtocol });
        return router;
      },
    };
    return router;
  }
}
