import process from "node:process";
import { sqliteState } from "@waycraft/waycraft/sqlite";

// Root writes to any file, whatever its mode.
if (process.getuid() === 0) process.seteuid(65534);
await sqliteState({ path: process.argv[2] }).set("space", "key", 1)
  .catch(({ code, message }) => console.log(code, message));
