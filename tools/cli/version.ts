/** The version in deno.json, which a test holds it to. A published module cannot read that file. */
export const VERSION = "0.1.0";
