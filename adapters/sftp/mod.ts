/**
 * An SFTP server, as the `storage` of a file adapter.
 *
 * @module
 */
export type { SftpOptions } from "./options.ts";
export { sftp } from "./sftp.ts";
