#!/usr/bin/env node
/**
 * The `craft` command. This module is the executable itself: importing it runs the command.
 *
 * @module
 */
import process from "node:process";
import { exit, main } from "./main.ts";

main(process.argv.slice(2)).then(exit);
