import type { Redis } from "ioredis";

type Argument = string | number;

/** A Lua script, which Redis runs with nothing in between. */
export type Script<Result> = (
  client: Redis,
  keys: readonly string[],
  ...args: (Argument | readonly Argument[])[]
) => Promise<Result>;

/** `name` must be unique. ioredis sends the text once for each connection, and then only its hash. */
export function script<Result>(name: string, lua: string): Script<Result> {
  const command = `waycraft_${name}`;
  return (client, keys, ...args) => {
    if (!(command in client)) client.defineCommand(command, { lua });
    return Reflect.get(client, command).call(client, keys.length, keys, ...args);
  };
}

/** Lua that sets `now` to the server's time in milliseconds, which is the same for all replicas. */
export const NOW = `
  local time = redis.call('TIME')
  local now = time[1] * 1000 + math.floor(time[2] / 1000)
`;
