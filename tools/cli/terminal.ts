import process from "node:process";

export const print = (text: string): void => void process.stdout.write(`${text}\n`);

/** Data must not be able to steer the terminal. */
export const oneLine = (text: string): string => text.replace(/\p{Cc}+/gu, " ");
