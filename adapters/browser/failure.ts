import { fieldOf, messageOf, RoutecraftError } from "../../src/errors.ts";

/** What Playwright's log says when an element is there but cannot be used. */
const OBSTACLE =
  /element is (?:not (?:visible|enabled|editable|stable)|outside of the viewport)|intercepts pointer events|did not find some options/g;

/**
 * Playwright's error in a sentence. It is not kept as the cause, since its log holds what was typed
 * and whole URLs. `what` names the command with its selector or URL.
 */
export function commandFailed(what: string, error: unknown, timeoutMs: number): RoutecraftError {
  const said = messageOf(error);
  if (fieldOf(error, "name") === "TimeoutError") {
    const obstacle = said.match(OBSTACLE)?.pop()?.replace(
      /^intercepts/,
      "another element intercepts",
    );
    const isAbsent = /waiting for locator/.test(said) && !/locator resolved to/.test(said);
    const why = obstacle ?? (isAbsent ? "no element matches" : undefined);
    return new RoutecraftError(
      "RC5011",
      `${what} timed out after ${timeoutMs} ms${why ? `: ${why}` : ""}.`,
      {
        suggestion: why ? "Check the selector, or raise timeoutMs." : "Raise timeoutMs.",
      },
    );
  }
  const network = /net::ERR_\w+/.exec(said.split("\n")[0])?.[0];
  if (network) {
    return new RoutecraftError("RC5010", `${what} failed: ${network}.`, {
      retryable: !/CERT|UNSAFE_PORT|FILE_NOT_FOUND/.test(network),
      suggestion: "Check the URL, and that its server is up.",
    });
  }
  const matches = /strict mode violation.* resolved to (\d+) elements/.exec(said)?.[1];
  if (matches) {
    return new RoutecraftError("RC5001", `${what} failed: ${matches} elements match.`, {
      retryable: false,
      suggestion: 'Narrow the selector, or end it with ">> nth=0" for the first.',
    });
  }
  const reason = said.split("\n")[0].replace(/^[\w.]+: (Error: )?/, "")
    .replace(/(https?:\/\/)(?:[^\s/"]*@)?([^\s?#"]*)[^\s"]*/g, "$1$2");
  return new RoutecraftError("RC5001", `${what} failed: ${reason.replace(/\.?$/, ".")}`);
}
