/**
 * S3's replies are flat XML with no attributes, CDATA or comments, so their fields are found by name.
 *
 * @module
 */
import { RoutecraftError } from "../../src/errors.ts";

const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

export function elementsOf(xml: string, name: string): string[] {
  return Array.from(
    xml.matchAll(new RegExp(`<${name}>([^]*?)</${name}>`, "g")),
    ([, inner]) => inner,
  );
}

export function textOf(xml: string, name: string): string | undefined {
  const start = xml.indexOf(`<${name}>`);
  if (start < 0) return undefined;
  return xml.slice(start + name.length + 2, xml.indexOf("<", start + 1)).replace(
    /&(?:#(x?[\da-f]+)|(\w+));/gi,
    (all, number, entity) =>
      number ? String.fromCodePoint(Number(`0${number}`)) : ENTITIES[entity] ?? all,
  );
}

/** The error for a reply that refuses. `what` is such as "read s3://orders/a.csv". */
export function refusalOf(
  what: string,
  { status, headers }: Response,
  xml: string,
): RoutecraftError {
  const code = textOf(xml, "Code") ?? "";
  const region = headers.get("x-amz-bucket-region") ?? textOf(xml, "Region");
  const [kind, suggestion] = /InvalidAccessKey|Signature|Token/.test(code) || status === 401
    ? ["RC5012", "Check the credentials."]
    : region && (status < 400 || code === "AuthorizationHeaderMalformed")
    ? ["RC5003", `Set region to "${region}".`]
    : code === "RequestTimeTooSkewed"
    ? ["RC5012", "Set this machine's clock."]
    : status === 403
    ? ["RC5015", "Check the credentials, and what they may do in the bucket."]
    : status === 404
    ? ["RC5014", "Check the bucket and the path."]
    : status === 507
    ? ["RC6008", "Free some space."]
    : (status >= 500 && status !== 501) || status === 429 || status === 200 ||
        code === "RequestTimeout"
    ? ["RC5010", "Try again later."]
    : ["RC5003", "Check the endpoint, the region and the path."];
  const words = [status, code, textOf(xml, "Message")?.replace(/\.$/, "")].filter(Boolean).join(
    ", ",
  );
  return new RoutecraftError(kind, `Cannot ${what}: the server answered ${words}.`, {
    suggestion,
    details: { status, code },
  });
}
