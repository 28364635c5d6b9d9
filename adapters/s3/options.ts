import { messageOf, RoutecraftError } from "../../src/errors.ts";
import { badOption, checkOptions, rules } from "../../src/kit/mod.ts";
import { readEnv } from "../../src/platform/env.ts";
import type { Duration } from "../../src/values/duration.ts";
import type { MaybePromise } from "../../src/values/maybe_promise.ts";

/** The keys that sign requests. */
export interface S3Credentials {
  /** The key's id. */
  accessKeyId: string;
  /** The key's secret. */
  secretAccessKey: string;
  /** The token that comes with temporary keys. */
  sessionToken?: string | undefined;
}

/** The options of `s3()`. */
export interface S3Options {
  /** The bucket's name. */
  bucket: string;
  /** The server's URL, without the bucket. Default: `AWS_ENDPOINT_URL_S3`, `AWS_ENDPOINT_URL`, or Amazon S3. */
  endpoint?: string | undefined;
  /** Default: `AWS_REGION`, `AWS_DEFAULT_REGION`, or `us-east-1`. */
  region?: string | undefined;
  /**
   * The keys, or a function that gives them for each request. Default: `AWS_ACCESS_KEY_ID`,
   * `AWS_SECRET_ACCESS_KEY` and `AWS_SESSION_TOKEN`. No file or metadata service is asked.
   */
  credentials?: S3Credentials | (() => MaybePromise<S3Credentials>) | undefined;
  /** How long the server may be silent. Default 30 seconds. */
  timeout?: Duration;
}

function checkCredentials(credentials: unknown): void {
  const { text } = rules;
  const fields = { accessKeyId: text, secretAccessKey: text, sessionToken: text };
  checkOptions("s3() credentials", credentials, fields, ["accessKeyId", "secretAccessKey"]);
}

export function checkS3Options(options: S3Options): void {
  checkOptions("s3()", options, {
    bucket: ["a bucket's name", (name) => typeof name === "string" && /^\w[\w.-]+$/.test(name)],
    endpoint: rules.text,
    region: [
      'a name such as "eu-west-1"',
      (name) => typeof name === "string" && /^[\w-]+$/.test(name),
    ],
    credentials: rules.either(rules.record, rules.callable),
    timeout: rules.duration,
  }, ["bucket"]);
  if (typeof options.credentials === "object") checkCredentials(options.credentials);
  if (options.endpoint) bucketUrlOf(options);
}

export const regionOf = ({ region }: S3Options): string =>
  region ?? (readEnv("AWS_REGION") || readEnv("AWS_DEFAULT_REGION") || "us-east-1");

/** With a final slash. */
export function bucketUrlOf(options: S3Options): string {
  const { bucket, endpoint = readEnv("AWS_ENDPOINT_URL_S3") || readEnv("AWS_ENDPOINT_URL") } =
    options;
  if (!endpoint) {
    const region = regionOf(options);
    const host = `s3.${region}.amazonaws.com${region.startsWith("cn-") ? ".cn" : ""}`;
    // Amazon's certificate does not cover a name with a dot in it.
    return /^[a-z\d-]+$/.test(bucket) ? `https://${bucket}.${host}/` : `https://${host}/${bucket}/`;
  }
  if (!/^https?:\/\/[^@?#]+$/.test(endpoint) || !URL.canParse(endpoint)) {
    const problem = "endpoint must be a URL such as https://host:port, with no user or query";
    throw badOption("s3()", problem);
  }
  return `${endpoint.replace(/\/+$/, "")}/${bucket}/`;
}

export async function credentialsOf({ credentials }: S3Options): Promise<S3Credentials> {
  if (typeof credentials === "object") return credentials;
  let keys: Partial<S3Credentials> | undefined;
  try {
    keys = credentials ? await credentials() : {
      accessKeyId: readEnv("AWS_ACCESS_KEY_ID"),
      secretAccessKey: readEnv("AWS_SECRET_ACCESS_KEY"),
      sessionToken: readEnv("AWS_SESSION_TOKEN") || undefined,
    };
  } catch (cause) {
    // Under this code it is tried again, and is not taken for a fault in the file being read.
    throw new RoutecraftError("RC5010", `s3() could not get its credentials: ${messageOf(cause)}`, {
      cause,
      suggestion: "Check the function that is given as credentials.",
    });
  }
  const { accessKeyId, secretAccessKey, sessionToken } = keys ?? {};
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, sessionToken };
  const fix = "Give credentials, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.";
  throw badOption("s3()", "it has no credentials", fix);
}
