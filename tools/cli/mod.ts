#!/usr/bin/env node
/**
 * The `craft` command. This module is the executable itself: importing it runs the command.
 *
 * @module
 */
import modules from "node:module";
import process from "node:process";

// Node then keeps compiled code between runs, which takes a sixth off the start. It must be asked
// before the rest is loaded.
if (!("Deno" in globalThis || "Bun" in globalThis)) modules.enableCompileCache?.();

import("./main.ts").then(({ exit, main }) => main(process.argv.slice(2)).then(exit));
