/**
 * Amazon S3, Cloudflare R2, MinIO and their like, as the `storage` of a file adapter.
 *
 * @module
 */
export type { S3Credentials, S3Options } from "./options.ts";
export { s3 } from "./s3.ts";
