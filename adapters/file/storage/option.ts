/** Where files are, when that is not this machine. `s3()` and `sftp()` each give one. */
export interface FileStorage {
  /** Names the place in messages and in stored state, such as `s3://orders/`. */
  readonly address: string;
}

/** The key of the function that gives a context its connection to the storage. */
export const OPEN = Symbol.for("routecraft.adapter.file.storage");

export const isFileStorage = (value: unknown): boolean => OPEN in Object(value);
